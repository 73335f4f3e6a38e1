package msrp

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
)

// parseStart reads the first line, without its CRLF.
func (h *frameHead) parseStart(line string) error {
	rest, ok := strings.CutPrefix(line, "MSRP ")
	transaction, rest, _ := strings.Cut(rest, " ")
	if ok && isIdent(transaction) {
		if isMethod(rest) {
			h.Transaction, h.Method = transaction, rest
			return nil
		}
		if h.parseStatus(rest) {
			h.Transaction = transaction
			return nil
		}
	}
	return malformed("start line %.60q", line)
}

func (h *frameHead) parseStatus(text string) bool {
	code, comment, _ := strings.Cut(text, " ")
	status, err := strconv.Atoi(code)
	if err != nil || len(code) != 3 || status < 100 || !isText(comment) {
		return false
	}
	h.Status, h.Comment = status, comment
	return true
}

// parseHeaders reads every line that it can, so that a bad frame can still be
// answered, and returns the first fault.
func (h *frameHead) parseHeaders(lines string) (fault error) {
	for line := range strings.Lines(lines) {
		line = strings.TrimSuffix(line, crlf)
		name, value, ok := strings.Cut(line, ":")
		if (!ok || !isText(line) || !h.parseHeader(name, strings.Trim(value, " \t"))) && fault == nil {
			fault = malformed("header %.80q", line)
		}
	}
	if h.To == "" || h.From == "" {
		return cmp.Or(fault, malformed("no To-Path or no From-Path"))
	}
	return fault
}

func (h *frameHead) parseHeader(name, value string) (ok bool) {
	is := func(known string) bool { return len(name) == len(known) && strings.EqualFold(name, known) }
	switch {
	case is("To-Path"):
		h.To = value
	case is("From-Path"):
		h.From = value
	case is("Message-ID"):
		h.MessageID = value
	case is("Content-Type"):
		h.ContentType = value
	case is("Byte-Range"):
		h.Range, ok = parseRange(value)
		return ok
	case is("Success-Report"):
		h.SuccessReport = strings.EqualFold(value, "yes")
		return h.SuccessReport || strings.EqualFold(value, "no")
	case is("Failure-Report"):
		i := slices.Index(failureReports, strings.ToLower(value))
		h.FailureReport = FailureReport(max(i, 0))
		return i >= 0
	case is("Status") && h.Method != "":
		status, known := strings.CutPrefix(value, "000 ")
		return known && h.parseStatus(status)
	}
	return true
}

func parseRange(text string) (Range, bool) {
	start, rest, _ := strings.Cut(text, "-")
	end, total, _ := strings.Cut(rest, "/")
	var numbers [3]int64
	for i, field := range [...]string{start, end, total} {
		if field == "*" {
			numbers[i] = Unknown
			continue
		}
		n, err := strconv.ParseUint(field, 10, 62) // leaves room to add a length
		if err != nil {
			return Range{}, false
		}
		numbers[i] = int64(n)
	}
	if r := (Range{numbers[0], numbers[1], numbers[2]}); r.valid() {
		return r, true
	}
	return Range{}, false
}
