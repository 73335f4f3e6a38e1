// Package userfile reads and writes lists of users: CSV with a header, and SIPp
// injection files.
package userfile

import (
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strings"

	"github.com/mcxload/mcxload/bench/internal/textfile"
)

// Field is something that a file can say about a user.
type Field int

// The fields.
const (
	ID Field = iota
	Group
	PublicID
	PrivateID
	Password
	K // this and the next two are hexadecimal
	OP
	OPc
	Token
	RefreshToken
	Fields // the number of them
)

// Names holds each field's column name.
var Names = [Fields]string{"id", "group", "public_id", "private_id", "password", "aka_k", "aka_op", "aka_opc", "token", "refresh_token"}

func (f Field) longest() int {
	if f >= Token {
		return LongestToken
	}
	return LongestValue
}

// Record is one user. What the file does not say is empty.
type Record struct {
	Line   int
	Values [Fields]string
}

// Columns says where fields come from: a column, or a text with columns in
// braces. A column is a name in CSV and a number from 0 in a SIPp file.
type Columns [Fields]string

// The formats.
const (
	CSV  = "csv"
	SIPp = "sipp"
)

const (
	// MaxUsers is the most users in a file or a scenario.
	MaxUsers = 1_000_000
	// LongestValue is the most bytes in one field.
	LongestValue = 255
	// LongestToken is the same for a token.
	LongestToken = 16 << 10
	// MostProblems ends the reading of a file that is wrong throughout.
	MostProblems = 20
)

// Parse reads decoded text in the given format, or if that is empty in the one
// that its first line shows. The error joins a *textfile.Problem for each bad
// line; none quotes a value, which might be a secret in the wrong column.
func Parse(text, format string, columns Columns) ([]Record, error) {
	var r reader
	if format == SIPp || format == "" && sippMode.MatchString(text) {
		r.readSIPp(text, columns)
	} else {
		r.readCSV(text, columns)
	}
	if len(r.records) == 0 && len(r.problems) == 0 {
		r.fail(0, "the file lists no users")
	}
	return r.records, errors.Join(r.problems...)
}

type reader struct {
	sources  [Fields]source
	records  []Record
	problems []error
}

func (r *reader) fail(line int, format string, args ...any) {
	r.problems = append(r.problems, textfile.Problemf(line, format, args...))
}

func (r *reader) givenUp() bool { return len(r.problems) >= MostProblems || len(r.records) > MaxUsers }

// add completes a record from the cells of its row.
func (r *reader) add(record Record, cells []string) {
	for field, source := range r.sources {
		if source.mapped() {
			record.Values[field] = source.fill(cells)
		}
		switch value := record.Values[field]; {
		case textfile.Garbled(value):
			r.fail(record.Line, "%s is not UTF-8; save the file as UTF-8, or name its code page, as in users.encoding: windows-1252", Names[field])
		case slices.ContainsFunc(source.cells, func(cell int) bool { return isMangled(cells[cell], Field(field)) }):
			r.fail(record.Line, "%s looks like a spreadsheet's error, or a number that it reformatted; format the column as text and fill it in again", Names[field])
		case len(value) > Field(field).longest():
			r.fail(record.Line, "%s is over the limit of %d bytes", Names[field], Field(field).longest())
		case value == "" && source.mapped() && Field(field) <= Group:
			r.fail(record.Line, "%s is empty", Names[field])
		}
	}
	if r.records = append(r.records, record); len(r.records) > MaxUsers {
		r.fail(record.Line, "the file is over the limit of %d users", MaxUsers)
	}
}

var (
	// An IMSI has more digits than a spreadsheet shows, so it is saved as 2.62011E+14.
	spoiled     = regexp.MustCompile(`^(?:\d[.,]\d+E\+\d+|#(?:N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!))$`)
	reformatted = regexp.MustCompile(`^(?:\d+[.,]0+|\d{1,3}(?:[.,]\d{3})+)$`)
)

func isMangled(cell string, field Field) bool {
	if cell == "" || cell[0] > '9' {
		return false
	}
	_, notAddress := netip.ParseAddr(cell)
	return spoiled.MatchString(cell) || field < Password && notAddress != nil && reformatted.MatchString(cell)
}

// source makes a value from literal texts with a cell between each two.
type source struct {
	texts []string
	cells []int
}

var reference = regexp.MustCompile(`\{([^{}]*)\}`)

// references splits a value of Columns into its texts and the columns between them.
func references(mapping string) (texts, columns []string) {
	for _, match := range reference.FindAllStringSubmatch(mapping, -1) {
		columns = append(columns, match[1])
	}
	if columns == nil {
		return []string{"", ""}, []string{mapping}
	}
	return reference.Split(mapping, -1), columns
}

func newSource(field Field, mapping string, find func(column string) (int, error)) (source, error) {
	texts, columns := references(mapping)
	s := source{texts: texts}
	for _, column := range columns {
		cell, err := find(column)
		if err != nil {
			return source{}, fmt.Errorf("users.columns.%s: %w", Names[field], err)
		}
		s.cells = append(s.cells, cell)
	}
	return s, nil
}

func (s source) mapped() bool { return s.cells != nil }

// fill returns nothing if one of the cells is empty, so that half an identity is
// not taken for a whole one.
func (s source) fill(cells []string) string {
	var value strings.Builder
	for i, cell := range s.cells {
		if cells[cell] == "" {
			return ""
		}
		value.WriteString(s.texts[i])
		value.WriteString(cells[cell])
	}
	value.WriteString(s.texts[len(s.cells)])
	return value.String()
}
