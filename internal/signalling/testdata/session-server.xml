<?xml version="1.0" encoding="UTF-8"?>
<!-- The server of the pre-established session test case, with the checks of TS 36.579-1 clauses 5.5.2 and 5.5.3.
     In a pattern, a dot stands for an angle bracket or quote. -->
<scenario name="pre-established session">
  <recv request="REGISTER" optional="true" next="register">
    <action>
      <ereg search_in="msg" regexp="^REGISTER sip:mcx\.example\.org SIP" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="Contact:" regexp=";\+g\.3gpp\.mcptt;\+g\.3gpp\.icsi-ref=.urn%3Aurn-7%3A3gpp-service\.ims\.icsi\.mcptt.;audio" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="Expires:" regexp="^ *600000$" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="Supported:" regexp="path, timer" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="Authorization:" regexp="username=.alice@mcx\.example\.org.,.*nonce=..," check_it="true" assign_to="checked"/>
      <ereg search_in="msg" regexp="Route:|sec-agree" check_it_inverse="true" assign_to="checked"/>
    </action>
  </recv>

  <!-- Purpose 1: the client establishes a session. -->
  <recv request="INVITE">
    <action>
      <ereg search_in="msg" regexp="^INVITE sip:mcptt@mcx\.example\.org SIP" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="Via:" regexp=";rport;branch=z9hG4bK" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="Route:" regexp="^ *.sip:127\.0\.0\.1:[0-9]+(;transport=tcp)?;lr., .sip:scscf\.3gpp\.org;lr.$" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="From:" regexp=".*sip:alice@mcx\.example\.org.;tag=.+" check_it="true" assign_to="client"/>
      <ereg search_in="hdr" header="Contact:" regexp="sip:alice@[0-9.:]+(;transport=tcp)?" check_it="true" assign_to="contact"/>
      <ereg search_in="hdr" header="Contact:" regexp=";\+g\.3gpp\.mcptt;\+g\.3gpp\.icsi-ref=.urn%3Aurn-7%3A3gpp-service\.ims\.icsi\.mcptt.;audio" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="Supported:" regexp="timer" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="Session-Expires:" regexp="^ *3600$" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="Accept:" regexp="application/sdp, application/vnd\.3gpp\.mcptt-info\+xml" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="P-Preferred-Service:" regexp="urn:urn-7:3gpp-service\.ims\.icsi\.mcptt$" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="P-Preferred-Identity:" regexp="sip:alice@" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="P-Access-Network-Info:" regexp="3GPP-E-UTRAN" check_it="true" assign_to="checked"/>
      <ereg search_in="msg" regexp="Accept-Contact: \*;\+g\.3gpp\.mcptt;require;explicit" check_it="true" assign_to="checked"/>
      <ereg search_in="msg" regexp="Accept-Contact: \*;\+g\.3gpp\.icsi-ref=[^;]+mcptt.;require;explicit" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="Content-Type:" regexp="application/sdp" check_it="true" assign_to="checked"/>
      <ereg search_in="body" regexp="m=audio 20[01]00 RTP/SAVP 99..i=speech" check_it="true" assign_to="checked"/>
      <ereg search_in="body" regexp="a=rtpmap:99 AMR-WB/16000" check_it="true" assign_to="checked"/>
      <ereg search_in="body" regexp="a=fmtp:99 mode-change-capability=2;max-red=0..a=ptime:20..a=maxptime:240" check_it="true" assign_to="checked"/>
      <ereg search_in="body" regexp="a=candidate:1 2 UDP 2130706430 127\.0\.0\.1 20[01]01 typ host" check_it="true" assign_to="checked"/>
      <ereg search_in="body" regexp="m=application 20[01]02 udp MCPTT" check_it="true" assign_to="checked"/>
      <ereg search_in="body" regexp="a=fmtp:MCPTT mc_queueing;mc_priority=5" check_it="true" assign_to="checked"/>
      <ereg search_in="body" regexp="m=audio 20100" assign_to="second"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=ss
    [last_Call-ID:]
    [last_CSeq:]
    Record-Route: <sip:orig@scscf.3gpp.org;lr>, <sip:127.0.0.1;lr>
    Contact: <sip:session@[local_ip]:[local_port]>;+g.3gpp.mcptt;audio;isfocus
    Require: timer
    Session-Expires: 3600;refresher=uac
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=- 11111111 1 IN IP4 127.0.0.1
    s=-
    t=0 0
    m=audio 31000 RTP/SAVP 99
    c=IN IP4 127.0.0.1
    a=rtpmap:99 AMR-WB/16000/1
    m=application 31002 udp MCPTT
    c=IN IP4 127.0.0.1
    a=fmtp:MCPTT mc_queueing;mc_priority=3
  ]]></send>
  <recv request="ACK" test="second" next="release">
    <action>
      <ereg search_in="msg" regexp="^ACK sip:session@127" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="Route:" regexp="^ *.sip:127\.0\.0\.1;lr., .sip:orig@scscf\.3gpp\.org;lr.$" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="To:" regexp=";tag=ss$" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="CSeq:" regexp="^ *1 ACK$" check_it="true" assign_to="checked"/>
    </action>
  </recv>

  <!-- Purpose 2: the client modifies it, by UPDATE and by re-INVITE. -->
  <recv request="UPDATE">
    <action>
      <ereg search_in="msg" regexp="^UPDATE sip:session@127" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="Route:" regexp="^ *.sip:127\.0\.0\.1;lr., .sip:orig@scscf\.3gpp\.org;lr.$" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="To:" regexp=";tag=ss$" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="CSeq:" regexp="^ *2 UPDATE$" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="Contact:" regexp=";\+g\.3gpp\.mcptt;\+g\.3gpp\.icsi-ref=.urn%3Aurn-7%3A3gpp-service\.ims\.icsi\.mcptt.;audio" check_it="true" assign_to="checked"/>
      <ereg search_in="body" regexp="o=- [0-9]+ 2 IN.*m=audio 20010 " check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Contact: <sip:session@[local_ip]:[local_port]>;+g.3gpp.mcptt;audio;isfocus
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=- 11111111 1 IN IP4 127.0.0.1
    s=-
    t=0 0
    m=audio 31000 RTP/SAVP 99
    c=IN IP4 127.0.0.1
    a=rtpmap:99 AMR-WB/16000/1
    m=application 31002 udp MCPTT
    c=IN IP4 127.0.0.1
    a=fmtp:MCPTT mc_queueing;mc_priority=3
  ]]></send>
  <recv request="INVITE">
    <action>
      <ereg search_in="msg" regexp="^INVITE sip:session@127" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="Route:" regexp="^ *.sip:127\.0\.0\.1;lr., .sip:orig@scscf\.3gpp\.org;lr.$" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="To:" regexp=";tag=ss$" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="CSeq:" regexp="^ *3 INVITE$" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="Contact:" regexp=";\+g\.3gpp\.mcptt;\+g\.3gpp\.icsi-ref=.urn%3Aurn-7%3A3gpp-service\.ims\.icsi\.mcptt.;audio" check_it="true" assign_to="checked"/>
      <ereg search_in="body" regexp="o=- [0-9]+ 3 IN.*m=audio 20020 " check_it="true" assign_to="checked"/>
      <ereg search_in="msg" regexp="Answer-Mode:" check_it_inverse="true" assign_to="checked"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Contact: <sip:session@[local_ip]:[local_port]>;+g.3gpp.mcptt;audio;isfocus
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=- 11111111 1 IN IP4 127.0.0.1
    s=-
    t=0 0
    m=audio 31000 RTP/SAVP 99
    c=IN IP4 127.0.0.1
    a=rtpmap:99 AMR-WB/16000/1
    m=application 31002 udp MCPTT
    c=IN IP4 127.0.0.1
    a=fmtp:MCPTT mc_queueing;mc_priority=3
  ]]></send>
  <recv request="ACK">
    <action>
      <ereg search_in="msg" regexp="^ACK sip:session@127" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="Route:" regexp="^ *.sip:127\.0\.0\.1;lr., .sip:orig@scscf\.3gpp\.org;lr.$" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="To:" regexp=";tag=ss$" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="CSeq:" regexp="^ *3 ACK$" check_it="true" assign_to="checked"/>
    </action>
  </recv>

  <!-- Purpose 3: the server modifies it. An offer with no usable codec gets 488. -->
  <send retrans="500"><![CDATA[
    UPDATE [$contact] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 68
    From: <sip:mcptt@mcx.example.org>;tag=ss
    To:[$client]
    [last_Call-ID:]
    CSeq: 1 UPDATE
    Contact: <sip:session@[local_ip]:[local_port]>;+g.3gpp.mcptt;audio;isfocus
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=- 11111111 2 IN IP4 127.0.0.1
    s=-
    t=0 0
    m=audio 31010 RTP/SAVP 99
    c=IN IP4 127.0.0.1
    a=rtpmap:99 EVS/16000
    m=application 31002 udp MCPTT
    c=IN IP4 127.0.0.1
    a=fmtp:MCPTT mc_queueing;mc_priority=3
  ]]></send>
  <recv response="488"/>
  <send retrans="500"><![CDATA[
    UPDATE [$contact] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 68
    From: <sip:mcptt@mcx.example.org>;tag=ss
    To:[$client]
    [last_Call-ID:]
    CSeq: 2 UPDATE
    Contact: <sip:session@[local_ip]:[local_port]>;+g.3gpp.mcptt;audio;isfocus
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=- 11111111 3 IN IP4 127.0.0.1
    s=-
    t=0 0
    m=audio 31010 RTP/SAVP 99
    c=IN IP4 127.0.0.1
    a=rtpmap:99 AMR-WB/16000/1
    m=application 31002 udp MCPTT
    c=IN IP4 127.0.0.1
    a=fmtp:MCPTT mc_queueing;mc_priority=3
  ]]></send>
  <recv response="200">
    <action>
      <ereg search_in="hdr" header="Contact:" regexp=";\+g\.3gpp\.mcptt;\+g\.3gpp\.icsi-ref=.urn%3Aurn-7%3A3gpp-service\.ims\.icsi\.mcptt.;audio" check_it="true" assign_to="checked"/>
      <ereg search_in="body" regexp="m=audio 20020 RTP/SAVP 99" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <send retrans="500"><![CDATA[
    INVITE [$contact] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 68
    From: <sip:mcptt@mcx.example.org>;tag=ss
    To:[$client]
    [last_Call-ID:]
    CSeq: 3 INVITE
    Contact: <sip:session@[local_ip]:[local_port]>;+g.3gpp.mcptt;audio;isfocus
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=- 11111111 4 IN IP4 127.0.0.1
    s=-
    t=0 0
    m=audio 31020 RTP/SAVP 99
    c=IN IP4 127.0.0.1
    a=rtpmap:99 AMR-WB/16000/1
    m=application 31002 udp MCPTT
    c=IN IP4 127.0.0.1
    a=fmtp:MCPTT mc_queueing;mc_priority=3
  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="200">
    <action>
      <ereg search_in="hdr" header="Contact:" regexp=";\+g\.3gpp\.mcptt;\+g\.3gpp\.icsi-ref=.urn%3Aurn-7%3A3gpp-service\.ims\.icsi\.mcptt.;audio" check_it="true" assign_to="checked"/>
      <ereg search_in="body" regexp="m=audio 20020 RTP/SAVP 99" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <send><![CDATA[
    ACK [$contact] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 68
    From: <sip:mcptt@mcx.example.org>;tag=ss
    To:[$client]
    [last_Call-ID:]
    CSeq: 3 ACK
    Content-Length: 0

  ]]></send>

  <!-- Purpose 4: the client releases it. -->
  <recv request="BYE">
    <action>
      <ereg search_in="msg" regexp="^BYE sip:session@127" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="Route:" regexp="^ *.sip:127\.0\.0\.1;lr., .sip:orig@scscf\.3gpp\.org;lr.$" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="To:" regexp=";tag=ss$" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="CSeq:" regexp="^ *4 BYE$" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="P-Access-Network-Info:" regexp="3GPP-E-UTRAN" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <send next="end"><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0

  ]]></send>

  <!-- Purpose 5: the server releases the second session. -->
  <label id="release"/>
  <send retrans="500"><![CDATA[
    BYE [$contact] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 68
    From: <sip:mcptt@mcx.example.org>;tag=ss
    To:[$client]
    [last_Call-ID:]
    CSeq: 1 BYE
    Content-Length: 0

  ]]></send>
  <recv response="200" next="end"/>

  <!-- The registration, with a digest that SIPp verifies. -->
  <label id="register"/>
  <send><![CDATA[
    SIP/2.0 401 Unauthorized
    [last_Via:]
    [last_From:]
    [last_To:];tag=ss
    [last_Call-ID:]
    [last_CSeq:]
    WWW-Authenticate: Digest realm="mcx.example.org", nonce="5c3f1a", qop="auth", algorithm=MD5
    Content-Length: 0

  ]]></send>
  <recv request="REGISTER" test="verified" next="registered">
    <action>
      <verifyauth assign_to="verified" username="alice@mcx.example.org" password="opensesame"/>
    </action>
  </recv>
  <send next="end"><![CDATA[
    SIP/2.0 403 Forbidden
    [last_Via:]
    [last_From:]
    [last_To:];tag=ss
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0

  ]]></send>
  <label id="registered"/>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=ss
    [last_Call-ID:]
    [last_CSeq:]
    [last_Contact:];expires=600000
    Service-Route: <sip:scscf.3gpp.org;lr>
    Content-Length: 0

  ]]></send>
  <label id="end"/>
  <nop/>
</scenario>
