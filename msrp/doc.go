// Package msrp speaks the Message Session Relay Protocol (RFC 4975) without
// doing I/O or reading a clock.
//
// A [Conn] is one end of a connection and carries any number of sessions: it
// cuts messages into chunks, puts them together again, answers, reports and
// times out. Its owner passes it what was read, writes what [Conn.Output]
// returns, calls [Conn.Expire] at [Conn.Deadline], and drains [Conn.Events]
// after each call.
//
// Large bodies need not be in memory. They are sent from a [Source], which many
// sessions can share, and received piece by piece under [Stream].
//
// Nothing here is safe for concurrent use.
package msrp
