// Package mikey derives the SRTP keys of mission-critical services from the
// keys that MIKEY-SAKKE delivers (TS 33.180).
package mikey
