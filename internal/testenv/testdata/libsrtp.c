/* Decrypts with libsrtp2: peer rtp|rtcp KEY+SALT MKI PACKET..., all in hex.
 * Prints each plain packet, or "error N". With "seal" it protects RTCP instead. */
#include <srtp2/srtp.h>
#include <stdio.h>
#include <string.h>

static int unhex(const char *text, unsigned char *out) {
  int n = 0;
  while (sscanf(text + 2 * n, "%2hhx", out + n) == 1) n++;
  return n;
}

int main(int argc, char **argv) {
  unsigned char key[64], mki[16], packet[2048];
  srtp_master_key_t master = {key, mki, unhex(argv[3], mki)}, *masters[] = {&master};
  int seal = !strcmp(argv[1], "seal");
  srtp_policy_t policy = {.ssrc.type = seal ? ssrc_any_outbound : ssrc_any_inbound, .keys = masters, .num_master_keys = 1};
  srtp_t session;
  unhex(argv[2], key);
  srtp_crypto_policy_set_aes_gcm_128_16_auth(&policy.rtp);
  srtp_crypto_policy_set_aes_gcm_128_16_auth(&policy.rtcp);
  if (srtp_init() || srtp_create(&session, &policy)) return 1;
  for (int i = 4; i < argc; i++) {
    int length = unhex(argv[i], packet);
    int status = seal                      ? srtp_protect_rtcp_mki(session, packet, &length, 1, 0)
                 : !strcmp(argv[1], "rtp") ? srtp_unprotect_mki(session, packet, &length, 1)
                                           : srtp_unprotect_rtcp_mki(session, packet, &length, 1);
    if (status) printf("error%d", status);
    for (int j = 0; !status && j < length; j++) printf("%02x", packet[j]);
    putchar('\n');
  }
  return 0;
}
