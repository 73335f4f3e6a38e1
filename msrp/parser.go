package msrp

import (
	"bytes"
	"cmp"
	"strings"
)

// maxHead is the most bytes that a frame may have before its body.
const maxHead = 16 << 10

// framePart is a stretch of one frame, whose frameHead is the same in all its parts.
type framePart struct {
	Head  *frameHead   // valid until the next call of Next; nil if there is nothing yet
	First bool         // the frame starts with this part
	Fault error        // with First: a header is bad, but the frame's end can be found
	Body  []byte       // may alias the input
	Flag  continuation // not zero if the frame ends with this part
}

// frameParser cuts a stream into frames. It holds one head and never a body. The
// zero frameParser is ready for use.
type frameParser struct {
	head   frameHead
	text   []byte // the head so far
	line   int    // where the unfinished line starts in text
	inBody bool
	held   []byte // a tail of the body that may be the start of the end-line
	unreal int    // how much of held belongs to the head
	err    error
}

// Next reads from data and returns what it has not used; call it until that is
// empty. An error is final, because the next frame cannot be found. The frameHead
// that comes with it has what could be read, to answer with.
func (p *frameParser) Next(data []byte) (part framePart, rest []byte, err error) {
	switch {
	case p.err != nil:
	case p.inBody:
		part, rest = p.readBody(data)
	default:
		part, rest, p.err = p.readHead(data)
	}
	return part, rest, p.err
}

func (p *frameParser) readHead(data []byte) (framePart, []byte, error) {
	for len(data) > 0 {
		n := bytes.IndexByte(data, '\n') + 1
		whole := n > 0
		if !whole {
			n = len(data)
		}
		if len(p.text)+n > maxHead {
			part, _ := p.parseHead()
			return part, nil, malformed("a head of more than %d bytes", maxHead)
		}
		p.text, data = append(p.text, data[:n]...), data[n:]
		line := p.text[p.line:]
		switch {
		case !whole:
			return framePart{}, nil, nil
		case p.line == 0 && string(line) == crlf: // a keep-alive
			p.text = p.text[:0]
			continue
		case p.line == 0 && !bytes.HasPrefix(line, []byte("MSRP ")):
			return framePart{}, nil, malformed("start line %.60q", line)
		case string(line) == crlf:
			// An empty body may share this CRLF with its end-line.
			p.inBody, p.held, p.unreal = true, append(p.held[:0], crlf...), len(crlf)
			part, err := p.parseHead()
			return part, data, err
		case bytes.HasPrefix(line, []byte(dashes)):
			part, err := p.parseHead()
			if n := p.matchEnd(line, len(crlf)); n != len(line) || n != p.endSize()-len(crlf) {
				return part, nil, cmp.Or(err, malformed("end-line %.60q", line))
			}
			part.Flag = flagOf(line)
			return part, data, err
		}
		p.line = len(p.text)
	}
	return framePart{}, nil, nil
}

// parseHead reads the finished lines. All the fields share one string.
func (p *frameParser) parseHead() (framePart, error) {
	start, headers, _ := strings.Cut(string(p.text[:p.line]), crlf)
	p.head, p.text, p.line = frameHead{}, p.text[:0], 0
	if err := p.head.parseStart(start); err != nil {
		return framePart{}, err
	}
	return framePart{Head: &p.head, First: true, Fault: p.head.parseHeaders(headers)}, nil
}

func (p *frameParser) readBody(data []byte) (framePart, []byte) {
	part := framePart{Head: &p.head}
	if len(p.held) > 0 {
		n := p.matchEnd(data, len(p.held))
		p.held, data = append(p.held, data[:n]...), data[n:]
		if len(p.held) == p.endSize() {
			part.Flag, p.inBody = flagOf(p.held), false
			return part, data
		}
		if len(data) == 0 {
			return framePart{}, nil
		}
		// No end-line can start inside held: its only other CR was not followed by LF.
		body := p.held[p.unreal:]
		p.held, p.unreal = p.held[:0], 0
		if len(body) > 0 {
			part.Body = bytes.Clone(body)
			return part, data
		}
	}
	for from := len(crlf); from < len(data); {
		i := indexEndLine(data[from:], p.head.Transaction)
		if i < 0 {
			break
		}
		start := from + i - len(crlf)
		if end := start + p.endSize(); p.matchEnd(data[start:], 0) == p.endSize() {
			part.Body, part.Flag, p.inBody = data[:start], flagOf(data[:end]), false
			return part, data[end:]
		}
		from += i + 1
	}
	tail := max(0, len(data)-p.endSize())
	for tail+p.matchEnd(data[tail:], 0) < len(data) {
		tail++
	}
	part.Body, p.held = data[:tail], append(p.held, data[tail:]...)
	return part, nil
}

// endSize is the length of the end-line with the CRLF before it.
func (p *frameParser) endSize() int { return len(crlf+dashes+"$"+crlf) + len(p.head.Transaction) }

// matchEnd returns how many bytes of data continue an end-line of which done
// bytes, counted as in endSize, have been seen.
func (p *frameParser) matchEnd(data []byte, done int) int {
	const lead = crlf + dashes
	flag := len(lead) + len(p.head.Transaction)
	for n, c := range data {
		var ok bool
		switch at := done + n; {
		case at < len(lead):
			ok = c == lead[at]
		case at < flag:
			ok = c == p.head.Transaction[at-len(lead)]
		case at == flag:
			ok = continuation(c).valid()
		case at <= flag+len(crlf):
			ok = c == crlf[at-flag-1]
		}
		if !ok {
			return n
		}
	}
	return len(data)
}

func flagOf(endLine []byte) continuation { return continuation(endLine[len(endLine)-len(crlf)-1]) }
