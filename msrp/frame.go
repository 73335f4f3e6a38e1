package msrp

import (
	"bytes"
	"slices"
	"strconv"
	"strings"
)

// The methods of RFC 4975.
const (
	methodSend   = "SEND"
	methodReport = "REPORT"
)

// continuation ends a frame and says what becomes of its message.
type continuation byte

// The continuation flags.
const (
	flagMore  continuation = '+'
	flagLast  continuation = '$'
	flagAbort continuation = '#'
)

// FailureReport says which responses the sender of a message wants.
type FailureReport uint8

// The values of the Failure-Report header: yes, partial and no.
const (
	AllResponses FailureReport = iota
	OnlyFailures
	NoResponses
)

var failureReports = []string{"yes", "partial", "no"}

// Unknown stands for * in a Range.
const Unknown = -1

// Range is a Byte-Range. Start counts from 1 and End is included. The zero
// Range is an absent header.
type Range struct{ Start, End, Total int64 }

// frameHead is a frame without its body:
//
//	MSRP transaction method       or   MSRP transaction status comment
//	To-Path, From-Path and other headers
//	Content-Type, an empty line and the body, if there is one
//	-------transaction flag
type frameHead struct {
	Transaction   string
	Method        string // empty in a response
	Status        int    // of a response, or the Status header of a REPORT
	Comment       string // goes with Status
	To, From      string // paths
	MessageID     string
	Range         Range
	SuccessReport bool
	FailureReport FailureReport
	ContentType   string // empty when there is no body
}

const (
	crlf   = "\r\n"
	dashes = "-------"
)

func (h *frameHead) appendHead(b []byte) []byte {
	b = appendAll(b, "MSRP ", h.Transaction, " ", h.Method)
	if h.Method == "" {
		b = h.appendStatus(b)
	}
	b = appendAll(b, "\r\nTo-Path: ", h.To, "\r\nFrom-Path: ", h.From, crlf)
	if h.MessageID != "" {
		b = appendAll(b, "Message-ID: ", h.MessageID, crlf)
	}
	if h.SuccessReport {
		b = append(b, "Success-Report: yes\r\n"...)
	}
	if h.FailureReport != AllResponses {
		b = appendAll(b, "Failure-Report: ", failureReports[h.FailureReport], crlf)
	}
	if h.Range != (Range{}) {
		b = appendPosition(append(b, "Byte-Range: "...), h.Range.Start)
		b = appendPosition(append(b, '-'), h.Range.End)
		b = append(appendPosition(append(b, '/'), h.Range.Total), crlf...)
	}
	if h.Method != "" && h.Status != 0 {
		b = append(h.appendStatus(append(b, "Status: 000 "...)), crlf...)
	}
	if h.ContentType != "" {
		b = appendAll(b, "Content-Type: ", h.ContentType, crlf, crlf)
	}
	return b
}

func (h *frameHead) appendStatus(b []byte) []byte {
	b = strconv.AppendInt(b, int64(h.Status), 10)
	if h.Comment != "" {
		b = appendAll(b, " ", h.Comment)
	}
	return b
}

func (h *frameHead) appendEnd(b []byte, flag continuation) []byte {
	if h.ContentType != "" {
		b = append(b, crlf...)
	}
	return append(appendAll(b, dashes, h.Transaction), byte(flag), '\r', '\n')
}

func appendAll(b []byte, texts ...string) []byte {
	for _, text := range texts {
		b = append(b, text...)
	}
	return b
}

func appendPosition(b []byte, n int64) []byte {
	if n == Unknown {
		return append(b, '*')
	}
	return strconv.AppendInt(b, n, 10)
}

// indexEndLine returns where the dashes before the transaction identifier first
// start in b, or -1. Seven dashes cover one of every seventh byte, so only those
// are looked at.
func indexEndLine(b []byte, transaction string) int {
	const run = len(dashes)
	for i := run - 1; i < len(b); i += run {
		for i+3*run < len(b) && b[i] != '-' && b[i+run] != '-' && b[i+2*run] != '-' && b[i+3*run] != '-' {
			i += 4 * run
		}
		if i >= len(b) || b[i] != '-' {
			continue
		}
		for after := i + 1; after <= i+run && after+len(transaction) <= len(b) && b[after-1] == '-'; after++ {
			if string(b[after:after+len(transaction)]) == transaction && bytes.HasSuffix(b[:after], []byte(dashes)) {
				return after - run
			}
		}
	}
	return -1
}

func (f continuation) valid() bool { return f == flagMore || f == flagLast || f == flagAbort }

func (r Range) valid() bool {
	return r.Start >= 1 && (r.End == Unknown || r.End >= r.Start-1) &&
		(r.Total == Unknown || r.Total >= max(r.End, r.Start-1))
}

func isText(s string) bool {
	for _, c := range []byte(s) {
		if c < ' ' && c != '\t' || c == 0x7F {
			return false
		}
	}
	return true
}

func isMethod(s string) bool {
	return s != "" && !strings.ContainsFunc(s, func(c rune) bool { return c < 'A' || c > 'Z' })
}

// maxIdent is above the RFC's 32, as peers use UUIDs with their hyphens.
const maxIdent = 64

func isIdent(s string) bool {
	for i, c := range []byte(s) {
		alphanumeric := c >= '0' && c <= '9' || c|0x20 >= 'a' && c|0x20 <= 'z'
		if !alphanumeric && (i == 0 || !slices.Contains([]byte(".-+%=_"), c)) {
			return false
		}
	}
	return s != "" && len(s) <= maxIdent
}
