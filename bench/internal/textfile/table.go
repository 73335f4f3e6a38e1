package textfile

import (
	"encoding/csv"
	"errors"
	"io"
	"slices"
	"strings"
)

// Separators are what spreadsheets put between cells.
const Separators = ",;\t|"

// longestRow bounds the cells that one line can make a reader hold.
const longestRow = 1 << 16

// Row is a row of a table, with the space around each cell removed.
type Row struct {
	Line  int
	Cells []string
}

// Table reads CSV row by row.
type Table struct {
	reader  *csv.Reader
	skipped int
	err     error
}

// NewTable reads text, which had so many lines before it in its file.
func NewTable(text string, skipped int, separator rune) *Table {
	t := &Table{reader: csv.NewReader(strings.NewReader(text)), skipped: skipped, err: CheckLines(text, skipped)}
	t.reader.Comma, t.reader.FieldsPerRecord = separator, -1
	t.reader.TrimLeadingSpace = separator != '\t' // the reader would take empty cells for space
	return t
}

// CheckLines refuses a line that is too long to be a row.
func CheckLines(text string, skipped int) error {
	for line := range strings.Lines(text) {
		if skipped++; len(line) > longestRow {
			return Problemf(skipped, "the line is over the limit of %d bytes", longestRow)
		}
	}
	return nil
}

// Next returns the next row that is not blank, or false at the end or at an error.
func (t *Table) Next() (Row, bool) {
	for t.err == nil {
		cells, err := t.reader.Read()
		if bad, ok := errors.AsType[*csv.ParseError](err); ok {
			err = Problemf(t.skipped+bad.StartLine, "a quotation mark is out of place; put the whole cell in quotes and double each one inside it")
		}
		if t.err = err; err != nil {
			break
		}
		for i := range cells {
			cells[i] = strings.TrimSpace(cells[i])
		}
		if slices.ContainsFunc(cells, func(cell string) bool { return cell != "" }) {
			line, _ := t.reader.FieldPos(0)
			return Row{t.skipped + line, cells}, true
		}
	}
	return Row{}, false
}

// Err returns what stopped Next, or nil for the end of the text.
func (t *Table) Err() error {
	if errors.Is(t.err, io.EOF) {
		return nil
	}
	return t.err
}

// Filled returns the cells up to the last that is not empty.
func (r Row) Filled() []string {
	cells := r.Cells
	for len(cells) > 0 && cells[len(cells)-1] == "" {
		cells = cells[:len(cells)-1]
	}
	return cells
}

// longestTitle is the most lines that may come before a table.
const longestTitle = 50

// FindTable looks for the first line that, split by one of the separators, is a
// row that starts accepts. The table that it returns begins with that row.
func FindTable(text, separators string, starts func(cells []string) bool) (*Table, bool) {
	skipped := 0
	for line := range strings.Lines(text) {
		for _, separator := range separators {
			if row, ok := NewTable(line, 0, separator).Next(); ok && starts(row.Filled()) {
				return NewTable(text, skipped, separator), true
			}
		}
		if skipped++; skipped > longestTitle {
			break
		}
		text = text[len(line):]
	}
	return nil, false
}
