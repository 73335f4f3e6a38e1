<?xml version="1.0" encoding="UTF-8"?>
<!-- The client of test case 5.4. Tests find the steps by these comments. -->
<scenario name="pre-established session">
<send retrans="500"><![CDATA[
REGISTER sip:mcx.test SIP/2.0
Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch];rport
From: <sip:user3@mcx.test>;tag=register
To: <sip:user3@mcx.test>
Call-ID: register///[call_id]
CSeq: 1 REGISTER
Max-Forwards: 70
P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=0010100010019B01
Contact: <sip:user3@[local_ip]:[local_port]>;+g.3gpp.mcptt;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt";audio
Expires: 600
Content-Length: 0

]]></send>
<recv response="200"/>
<!-- step 2 -->
<send retrans="500"><![CDATA[
INVITE sip:mcptt@mcx.test SIP/2.0
Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch];rport
From: <sip:user3@mcx.test>;tag=first
To: <sip:mcptt@mcx.test>
Call-ID: first///[call_id]
CSeq: 1 INVITE
Max-Forwards: 70
P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=0010100010019B01
Contact: <sip:user3@[local_ip]:[local_port]>;+g.3gpp.mcptt;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt";audio
Supported: timer
Session-Expires: 3600
Accept: application/sdp, application/vnd.3gpp.mcptt-info+xml
P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt
Accept-Contact: *;+g.3gpp.mcptt;require;explicit
Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt";require;explicit
Content-Type: application/sdp
Content-Length: [len]

v=0
o=user3 1 1 IN IP4 [local_ip]
s=-
c=IN IP4 [local_ip]
b=AS:38
t=0 0
m=audio [media_port] RTP/AVP 97
i=speech
a=rtpmap:97 AMR-WB/16000
a=fmtp:97 mode-change-capability=2;max-red=0
a=ptime:20
a=maxptime:240
a=candidate:1 1 UDP 2130706431 [local_ip] 9 typ host
m=application 9 udp MCPTT
a=fmtp:MCPTT mc_queueing;mc_priority=1
]]></send>
<recv response="100" optional="true"/>
<recv response="200" rrs="true"/>
<send><![CDATA[
ACK [next_url] SIP/2.0
Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch];rport
From: <sip:user3@mcx.test>;tag=first
To: <sip:mcptt@mcx.test>[peer_tag_param]
Call-ID: first///[call_id]
CSeq: 1 ACK
Max-Forwards: 70
P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=0010100010019B01
Content-Length: 0

]]></send>
<!-- step 5 -->
<send retrans="500"><![CDATA[
UPDATE [next_url] SIP/2.0
Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch];rport
From: <sip:user3@mcx.test>;tag=first
To: <sip:mcptt@mcx.test>[peer_tag_param]
Call-ID: first///[call_id]
CSeq: 2 UPDATE
Max-Forwards: 70
P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=0010100010019B01
Contact: <sip:user3@[local_ip]:[local_port]>;+g.3gpp.mcptt;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt";audio
Content-Type: application/sdp
Content-Length: [len]

v=0
o=user3 1 2 IN IP4 [local_ip]
s=-
c=IN IP4 [local_ip]
b=AS:38
t=0 0
m=audio [media_port] RTP/AVP 97
i=speech
a=rtpmap:97 AMR-WB/16000
a=fmtp:97 mode-change-capability=2;max-red=0
a=ptime:20
a=maxptime:240
a=candidate:1 1 UDP 2130706431 [local_ip] 9 typ host
m=application 9 udp MCPTT
a=fmtp:MCPTT mc_queueing;mc_priority=2
]]></send>
<recv response="200"/>
<!-- step 8 -->
<recv request="UPDATE"/>
<send><![CDATA[
SIP/2.0 200 OK
[last_Via:]
[last_From:]
[last_To:]
[last_Call-ID:]
[last_CSeq:]
Contact: <sip:user3@[local_ip]:[local_port]>;+g.3gpp.mcptt;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt";audio
Content-Type: application/sdp
Content-Length: [len]

v=0
o=user3 1 2 IN IP4 [local_ip]
s=-
c=IN IP4 [local_ip]
b=AS:38
t=0 0
m=audio [media_port] RTP/AVP 97
i=speech
a=rtpmap:97 AMR-WB/16000
a=fmtp:97 mode-change-capability=2;max-red=0
a=ptime:20
a=maxptime:240
a=candidate:1 1 UDP 2130706431 [local_ip] 9 typ host
m=application 9 udp MCPTT
a=fmtp:MCPTT mc_queueing;mc_priority=2
]]></send>
<!-- step 10 -->
<recv request="INVITE"><action><ereg regexp="tag=([^;]*)" search_in="hdr" header="From:" assign_to="tag"/></action></recv>
<send><![CDATA[
SIP/2.0 200 OK
[last_Via:]
[last_From:]
[last_To:]
[last_Call-ID:]
[last_CSeq:]
Contact: <sip:user3@[local_ip]:[local_port]>;+g.3gpp.mcptt;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt";audio
Content-Type: application/sdp
Content-Length: [len]

v=0
o=user3 1 2 IN IP4 [local_ip]
s=-
c=IN IP4 [local_ip]
b=AS:38
t=0 0
m=audio [media_port] RTP/AVP 97
i=speech
a=rtpmap:97 AMR-WB/16000
a=fmtp:97 mode-change-capability=2;max-red=0
a=ptime:20
a=maxptime:240
a=candidate:1 1 UDP 2130706431 [local_ip] 9 typ host
m=application 9 udp MCPTT
a=fmtp:MCPTT mc_queueing;mc_priority=2
]]></send>
<recv request="ACK"/>
<!-- step 12 -->
<send retrans="500"><![CDATA[
BYE [next_url] SIP/2.0
Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch];rport
From: <sip:user3@mcx.test>;tag=first
To: <sip:mcptt@mcx.test>;[$tag]
Call-ID: first///[call_id]
CSeq: 3 BYE
Max-Forwards: 70
P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=0010100010019B01
Content-Length: 0

]]></send>
<recv response="200"/>
<!-- step 15 -->
<send retrans="500"><![CDATA[
INVITE sip:mcptt@mcx.test SIP/2.0
Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch];rport
From: <sip:user3@mcx.test>;tag=second
To: <sip:mcptt@mcx.test>
Call-ID: second///[call_id]
CSeq: 1 INVITE
Max-Forwards: 70
P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=0010100010019B01
Contact: <sip:user3@[local_ip]:[local_port]>;+g.3gpp.mcptt;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt";audio
Supported: timer
Session-Expires: 3600
Accept: application/sdp, application/vnd.3gpp.mcptt-info+xml
P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt
Accept-Contact: *;+g.3gpp.mcptt;require;explicit
Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt";require;explicit
Content-Type: application/sdp
Content-Length: [len]

v=0
o=user3 1 1 IN IP4 [local_ip]
s=-
c=IN IP4 [local_ip]
b=AS:38
t=0 0
m=audio [media_port] RTP/AVP 97
i=speech
a=rtpmap:97 AMR-WB/16000
a=fmtp:97 mode-change-capability=2;max-red=0
a=ptime:20
a=maxptime:240
a=candidate:1 1 UDP 2130706431 [local_ip] 9 typ host
m=application 9 udp MCPTT
a=fmtp:MCPTT mc_queueing;mc_priority=1
]]></send>
<recv response="100" optional="true"/>
<recv response="200" rrs="true"/>
<send><![CDATA[
ACK [next_url] SIP/2.0
Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch];rport
From: <sip:user3@mcx.test>;tag=second
To: <sip:mcptt@mcx.test>[peer_tag_param]
Call-ID: second///[call_id]
CSeq: 1 ACK
Max-Forwards: 70
P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=0010100010019B01
Content-Length: 0

]]></send>
<!-- step 18 -->
<recv request="BYE"/>
<send><![CDATA[
SIP/2.0 200 OK
[last_Via:]
[last_From:]
[last_To:]
[last_Call-ID:]
[last_CSeq:]
Content-Length: 0

]]></send>
</scenario>
