<?xml version="1.0" encoding="UTF-8"?>
<!-- A client that answers a challenge with the credentials in its injection file, then sets up and releases a session. -->
<scenario name="client">
  <send retrans="500"><![CDATA[
    REGISTER sip:mcx.example.org SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:alice@mcx.example.org>;tag=ue
    To: <sip:alice@mcx.example.org>
    Call-ID: [call_id]
    CSeq: 1 REGISTER
    Contact: <sip:alice@[local_ip]:[local_port]>
    Content-Length: 0

  ]]></send>
  <recv response="401" auth="true"/>
  <send retrans="500"><![CDATA[
    REGISTER sip:mcx.example.org SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:alice@mcx.example.org>;tag=ue
    To: <sip:alice@mcx.example.org>
    Call-ID: [call_id]
    CSeq: 2 REGISTER
    Contact: <sip:alice@[local_ip]:[local_port]>
    [field0]
    Content-Length: 0

  ]]></send>
  <recv response="200"/>
  <send retrans="500"><![CDATA[
    INVITE sip:mcptt@mcx.example.org SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:alice@mcx.example.org>;tag=ue
    To: <sip:mcptt@mcx.example.org>
    Call-ID: [call_id]
    CSeq: 3 INVITE
    Contact: <sip:alice@[local_ip]:[local_port]>
    Supported: timer
    Session-Expires: 1800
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
  <recv response="100" optional="true"/>
  <recv response="200" rrs="true">
    <action>
      <ereg search_in="hdr" header="Contact:" regexp=";audio;isfocus" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="P-Asserted-Identity:" regexp="sip:mcptt@" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="Require:" regexp="timer" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="Session-Expires:" regexp="1800;refresher=uac" check_it="true" assign_to="checked"/>
      <ereg search_in="hdr" header="Supported:" regexp="tdialog, norefersub" check_it="true" assign_to="checked"/>
      <ereg search_in="body" regexp="a=ice-lite.*m=audio 30000 RTP/SAVP 99.*m=application 30002 udp MCPTT" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <send><![CDATA[
    ACK [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:alice@mcx.example.org>;tag=ue
    [last_To:]
    Call-ID: [call_id]
    CSeq: 3 ACK
    Contact: <sip:alice@[local_ip]:[local_port]>
    Content-Length: 0

  ]]></send>
  <send retrans="500"><![CDATA[
    BYE [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:alice@mcx.example.org>;tag=ue
    [last_To:]
    Call-ID: [call_id]
    CSeq: 4 BYE
    Contact: <sip:alice@[local_ip]:[local_port]>
    Content-Length: 0

  ]]></send>
  <recv response="200"/>
</scenario>
