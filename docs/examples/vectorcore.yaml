# Group calls against VectorCore MCX (nyxymuffin/vectorcore-mcx, branch NYX-BRANCH)
# on this host. ../interop.md says how to set the server up.
duration: 20s
server:
  address: 127.0.0.1:5060
  domain: ims.mnc001.mcc001.3gppnetwork.org
  psi: sip:mcptt-as@ims.mnc001.mcc001.3gppnetwork.org
  profile: vectorcore
security: none             # it does not protect floor control
users:
  addresses: 127.1.0.0/24  # it relays nothing to the talker's own address
  login_rate: 20/s
groups:
  - name: patrol
    count: 2
    size: 4
    talk: 2s
    gap: 1s
