package userfile

import (
	"cmp"
	"encoding/csv"
	"fmt"
	"io"
	"iter"
	"slices"
	"strings"

	"github.com/mcxload/mcxload/bench/internal/textfile"
	"github.com/mcxload/mcxload/internal/text"
)

// plain makes "Private ID", "private-id" and "privateId" the same name.
func plain(name string) string {
	return strings.ToLower(strings.Join(strings.FieldsFunc(name, func(r rune) bool { return strings.ContainsRune(" \u00a0_-", r) }), ""))
}

func indexOf(header []string, name string) int {
	name = plain(name)
	return slices.IndexFunc(header, func(cell string) bool { return plain(cell) == name })
}

// plainlyTooLong spares the memory of a million rows before a refusal.
func plainlyTooLong(content string) bool {
	const otherLines = 1000 // the header, and what may come before it
	rows := 0
	for line := range strings.Lines(content) {
		if line = strings.Trim(line, ",; \t\r\n"); line != "" && line[0] != '#' {
			rows++
		}
	}
	return rows > MaxUsers+otherLines
}

func (r *reader) readCSV(content string, columns Columns) {
	if plainlyTooLong(content) {
		r.fail(1, "the file is over the limit of %d users", MaxUsers)
		return
	}
	_, wanted := references(cmp.Or(columns[ID], Names[ID]))
	table, ok := textfile.FindTable(content, textfile.Separators, func(cells []string) bool { return indexOf(cells, wanted[0]) >= 0 })
	if !ok && strings.Trim(wanted[0], "0123456789") == "" {
		r.fail(1, "users.columns numbers the fields, which needs a SIPp file: one that starts with SEQUENTIAL, RANDOM or USER")
		return
	}
	if !ok {
		r.fail(1, "no header row has a column %q; add one, or name yours in users.columns.id", wanted[0])
		return
	}
	row, ok := table.Next()
	header := row.Filled()
	if ok && !r.mapHeader(row.Line, header, columns) {
		return
	}
	for row, ok = table.Next(); ok && !r.givenUp(); row, ok = table.Next() {
		switch {
		case strings.HasPrefix(row.Cells[0]+" ", "# "):
			// A comment.
		case len(row.Cells) < len(header):
			r.fail(row.Line, "the row is short: it has %d of the header's %d cells", len(row.Cells), len(header))
		case len(row.Filled()) > len(header):
			r.fail(row.Line, "the row has %d cells and the header %d; put a cell that holds the separator in quotes", len(row.Filled()), len(header))
		default:
			for i, cell := range row.Cells {
				if isFormula(cell) {
					row.Cells[i] = strings.TrimPrefix(cell, "'")
				}
			}
			r.add(Record{Line: row.Line}, row.Cells)
		}
	}
	if err := table.Err(); err != nil {
		r.problems = append(r.problems, err)
	}
}

func (r *reader) mapHeader(line int, header []string, columns Columns) bool {
	unused := slices.Clone(header)
	find := func(name string) (int, error) {
		at := indexOf(header, name)
		if at < 0 {
			return 0, fmt.Errorf("the header has no column %q%s", name, text.Suggest(name, header))
		}
		if indexOf(header[at+1:], name) >= 0 {
			return 0, fmt.Errorf("the header has the column %q twice", name)
		}
		unused[at] = ""
		return at, nil
	}
	for field := range Fields {
		if columns[field] == "" && indexOf(header, Names[field]) < 0 {
			continue
		}
		var err error
		if r.sources[field], err = newSource(field, cmp.Or(columns[field], Names[field]), find); err != nil {
			r.fail(line, "%v", err)
		}
	}
	// Other columns are ignored, but not one that looks like a slip.
	for _, name := range unused {
		for _, field := range []Field{Group, PublicID, PrivateID, Password} {
			if columns[field] == "" && !r.sources[field].mapped() && isSlip(plain(name), plain(Names[field])) {
				r.fail(line, "the column %q would be ignored; did you mean %s? Rename it, or map it in users.columns", name, Names[field])
			}
		}
	}
	return len(r.problems) == 0
}

func isSlip(name, known string) bool {
	return len(name) >= len(known)-1 && len(name) <= len(known)+1 && name[0] == known[0] && text.Suggest(name, []string{known}) != ""
}

// isFormula reports whether a spreadsheet would run the cell, once any
// apostrophes before it are gone.
func isFormula(cell string) bool {
	cell = strings.TrimLeft(cell, "'")
	return cell != "" && strings.ContainsAny(cell[:1], "=+-@\t\r")
}

// WriteCSV writes rows, the header first. A cell that a spreadsheet would run
// gets an apostrophe before it, which Parse takes off again.
func WriteCSV(w io.Writer, rows iter.Seq[[]string]) error {
	out := csv.NewWriter(w)
	for row := range rows {
		row = slices.Clone(row)
		for i, cell := range row {
			if isFormula(cell) {
				row[i] = "'" + cell
			}
		}
		if err := out.Write(row); err != nil {
			return err
		}
	}
	out.Flush()
	return out.Error()
}
