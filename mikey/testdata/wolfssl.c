/* Puts wolfSSL's SAKKE and ECCSI on the command line. Arguments and output
 * lines are hex. A refusal ends the program with status 1.
 *
 *   kms ID                      Z, RSK, KPAK, SSK, PVT of a new KMS
 *   wrap Z ID SECRET            the encapsulation, then its nanoseconds
 *   unwrap Z ID RSK DATA        the secret, then its nanoseconds
 *   sign KPAK ID SSK PVT TEXT   the signature
 *   verify KPAK ID TEXT SIG
 *
 * A time is the best of three, on keys that are already set up. */
#include <wolfssl/options.h>
#include <wolfssl/wolfcrypt/eccsi.h>
#include <wolfssl/wolfcrypt/sakke.h>

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#define SHA WC_HASH_TYPE_SHA256
#define OK(call) do { int status = (call); if (status) { fprintf(stderr, "%s: %d\n", #call, status); exit(1); } } while (0)
#define ARG(i) arg[i].data, arg[i].size
enum { POINT = 257, SECRET = 16, TRIES = 3, MAX_ARGS = 5 };

static struct { byte data[4096]; word32 size; } arg[MAX_ARGS];
static byte out[1024];
static WC_RNG rng;
static SakkeKey sakke;
static EccsiKey eccsi;
static mp_int ssk;
static ecc_point *point;
static int valid;

static void print(word32 size) {
	for (word32 i = 0; i < size; i++) printf("%02x", out[i]);
	puts("");
}

static long long now(void) {
	struct timespec t;
	clock_gettime(CLOCK_MONOTONIC, &t);
	return t.tv_sec * 1000000000LL + t.tv_nsec;
}

static void print_timed(void (*run)(void), word32 size) {
	long long best = 0;
	for (int i = 0; i < TRIES; i++) {
		long long start = now();
		run();
		long long took = now() - start;
		if (i == 0 || took < best) best = took;
	}
	print(size);
	printf("%016llx\n", best);
}

static void kms(void) {
	word32 n;
	OK(wc_MakeSakkeKey(&sakke, &rng));
	n = sizeof out; OK(wc_ExportSakkePublicKey(&sakke, out, &n, 0)); print(n);
	OK(wc_MakeSakkeRsk(&sakke, ARG(0), point));
	n = sizeof out; OK(wc_EncodeSakkeRsk(&sakke, point, out, &n, 0)); print(n);
	OK(wc_MakeEccsiKey(&eccsi, &rng));
	n = sizeof out; OK(wc_ExportEccsiPublicKey(&eccsi, out, &n, 0)); print(n);
	OK(wc_MakeEccsiPair(&eccsi, &rng, SHA, ARG(0), &ssk, point));
	n = sizeof out; OK(wc_EncodeEccsiSsk(&eccsi, &ssk, out, &n)); print(n);
	n = sizeof out; OK(wc_EncodeEccsiPvt(&eccsi, point, out, &n, 0)); print(n);
}

static void wrap(void) {
	word16 n = POINT;
	memcpy(out + POINT, arg[2].data, SECRET);
	OK(wc_MakeSakkeEncapsulatedSSV(&sakke, SHA, out + POINT, SECRET, out, &n));
}

static void unwrap(void) {
	memcpy(out, arg[3].data + POINT, SECRET);
	OK(wc_DeriveSakkeSSV(&sakke, SHA, out, SECRET, arg[3].data, POINT));
}

static void set_recipient(void) {
	OK(wc_ImportSakkePublicKey(&sakke, ARG(0), 0));
	OK(wc_SetSakkeIdentity(&sakke, ARG(1)));
	OK(wc_MakeSakkePointI(&sakke, ARG(1)));
}

static void set_signer(void) {
	byte hs[WC_MAX_DIGEST_SIZE], n = sizeof hs;
	OK(wc_HashEccsiId(&eccsi, SHA, ARG(1), point, hs, &n));
	OK(wc_SetEccsiHash(&eccsi, hs, n));
}

static void sign(void) {
	word32 n = sizeof out;
	OK(wc_ImportEccsiPublicKey(&eccsi, ARG(0), 0));
	OK(wc_DecodeEccsiSsk(&eccsi, ARG(2), &ssk));
	OK(wc_DecodeEccsiPvt(&eccsi, ARG(3), point));
	OK(wc_ValidateEccsiPair(&eccsi, SHA, ARG(1), &ssk, point, &valid));
	OK(!valid);
	set_signer();
	OK(wc_SetEccsiPair(&eccsi, &ssk, point));
	OK(wc_SignEccsiHash(&eccsi, &rng, SHA, ARG(4), out, &n));
	print(n);
}

static void verify(void) {
	OK(wc_ImportEccsiPublicKey(&eccsi, ARG(0), 0));
	OK(wc_DecodeEccsiPvtFromSig(&eccsi, ARG(3), point));
	set_signer();
	OK(wc_VerifyEccsiHash(&eccsi, SHA, ARG(2), ARG(3), &valid));
	OK(!valid);
}

int main(int argc, char **argv) {
	OK(argc < 2 || argc > 2 + MAX_ARGS);
	for (int i = 0; i < argc - 2; i++) {
		arg[i].size = strlen(argv[i + 2]) / 2;
		OK(arg[i].size > sizeof arg[i].data);
		for (word32 j = 0; j < arg[i].size; j++) OK(sscanf(argv[i + 2] + 2 * j, "%2hhx", &arg[i].data[j]) != 1);
	}
	OK(wc_InitRng(&rng));
	OK(wc_InitSakkeKey_ex(&sakke, 128, ECC_SAKKE_1, NULL, INVALID_DEVID));
	OK(wc_InitEccsiKey(&eccsi, NULL, INVALID_DEVID));
	OK(mp_init(&ssk));
	point = wc_ecc_new_point();

	if (!strcmp(argv[1], "kms")) {
		kms();
	} else if (!strcmp(argv[1], "wrap")) {
		set_recipient();
		print_timed(wrap, POINT + SECRET);
	} else if (!strcmp(argv[1], "unwrap")) {
		set_recipient();
		OK(wc_DecodeSakkeRsk(&sakke, ARG(2), point));
		OK(wc_SetSakkeRsk(&sakke, point, NULL, 0));
		print_timed(unwrap, SECRET);
	} else if (!strcmp(argv[1], "sign")) {
		sign();
	} else {
		OK(strcmp(argv[1], "verify"));
		verify();
	}
	return 0;
}
