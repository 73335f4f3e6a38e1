// Package mikey distributes the keys of mission-critical services in
// MIKEY-SAKKE I_MESSAGEs (TS 33.180, RFC 6509), and derives SRTP keys from them.
//
// A [KMS] publishes a [Domain] and issues a [KeySet] to each user or server,
// which makes an [Identity] of them. [Identity.Seal] writes a message. The
// recipient calls [Parse], and then [Identity.Open] for the key, or the far
// cheaper [Identity.Verify] if it has the key already. Sender and recipient must
// share a KMS. Everything is safe for concurrent use.
//
// The arithmetic is not constant-time. Use the package with test keys only.
package mikey
