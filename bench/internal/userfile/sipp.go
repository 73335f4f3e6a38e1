package userfile

import (
	"encoding/hex"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/mcxload/mcxload/bench/internal/textfile"
)

var (
	sippMode = regexp.MustCompile(`^(?:\s*#.*\n)*\s*(?i:SEQUENTIAL|RANDOM|USER)[ \t]*(?:,[ \t]*(?i:PRINTF).*|[,;\s]*)(?:\n|$)`)
	// sippNumber is what PRINTF fills in, or an escaped percent sign.
	sippNumber    = regexp.MustCompile(`%%|%0?\d{0,2}d`)
	sippParameter = regexp.MustCompile(`(\w+)=("[^"]*"|\S*)`)
	sippFields    = map[string]Field{"username": PrivateID, "password": Password, "aka_k": K, "aka_op": OP, "aka_opc": OPc}
)

// mostExpanded bounds the bytes that PRINTF may make of a small file.
const mostExpanded = 256 << 20

// expansion holds the PRINTF options: row i is made from the file's rows in turn,
// with the number offset + i*multiple.
type expansion struct{ rows, offset, multiple int }

// readSIPp takes the rows in the file's order whatever its mode, so that a run
// can be repeated.
func (r *reader) readSIPp(content string, columns Columns) {
	if err := textfile.CheckLines(content, 0); err != nil {
		r.problems = append(r.problems, err)
		return
	}
	var rows []textfile.Row // each with its whole line as the only cell
	number, longest := 0, 0
	for line := range strings.Lines(content) {
		number++
		if line = strings.TrimSpace(line); strings.Trim(line, "; \t") != "" && line[0] != '#' && len(rows) <= MaxUsers+1 {
			rows, longest = append(rows, textfile.Row{Line: number, Cells: []string{line}}), max(longest, len(line))
		}
	}
	if len(rows) == 0 || !sippMode.MatchString(rows[0].Cells[0]) {
		r.fail(1, "a SIPp injection file starts with SEQUENTIAL, RANDOM or USER")
		return
	}
	mode, rows := rows[0], rows[1:]
	printf, err := parseExpansion(mode.Cells[0])
	if err == nil && printf.rows*longest > mostExpanded {
		err = fmt.Errorf("PRINTF would make more than the limit of %d MiB", mostExpanded>>20)
	}
	if err != nil {
		r.fail(mode.Line, "%v", err)
	}
	needed := r.mapFields(columns)
	if len(r.problems) > 0 || len(rows) == 0 {
		return
	}
	for i := 0; i < printf.rows || printf.rows == 0 && i < len(rows); i++ {
		row := rows[i%len(rows)]
		line := row.Cells[0]
		if printf.rows > 0 {
			line = printf.fill(line, i)
		}
		if r.addSIPp(row.Line, line, needed); r.givenUp() {
			return
		}
	}
}

func parseExpansion(mode string) (expansion, error) {
	e := expansion{multiple: 1}
	options := map[string]*int{"PRINTF": &e.rows, "PRINTFOFFSET": &e.offset, "PRINTFMULTIPLE": &e.multiple}
	for _, option := range strings.FieldsFunc(strings.ToUpper(mode), func(r rune) bool { return r == ',' || r == ';' })[1:] {
		name, value, _ := strings.Cut(option, "=")
		name = strings.TrimSpace(name)
		n, err := strconv.Atoi(strings.TrimSpace(value))
		switch {
		case name == "":
		case options[name] == nil:
			return e, errors.New("the options are PRINTF, PRINTFOFFSET and PRINTFMULTIPLE")
		case err != nil || n < 0 || n > 1e18 || name != "PRINTFOFFSET" && (n == 0 || n > MaxUsers):
			return e, fmt.Errorf("%s needs a whole number; PRINTF and PRINTFMULTIPLE run from 1 to %d", name, MaxUsers)
		default:
			*options[name] = n
		}
	}
	return e, nil
}

func (e expansion) fill(line string, row int) string {
	return sippNumber.ReplaceAllStringFunc(line, func(verb string) string {
		if verb == "%%" {
			return "%"
		}
		return fmt.Sprintf(verb, e.offset+row*e.multiple)
	})
}

// mapFields returns how many fields a row needs.
func (r *reader) mapFields(columns Columns) (needed int) {
	if columns[ID] == "" {
		r.fail(0, `the fields of a SIPp file have no names; say which make the ID, as in users.columns.id: "sip:{0}@{1}"`)
	}
	find := func(column string) (int, error) {
		n, err := strconv.ParseUint(strings.TrimPrefix(column, "field"), 10, 16)
		if err != nil {
			return 0, fmt.Errorf("%q is not the number of a field; they count from 0", column)
		}
		needed = max(needed, int(n)+1)
		return int(n), nil
	}
	for field := range Fields {
		if columns[field] != "" {
			var err error
			if r.sources[field], err = newSource(field, columns[field], find); err != nil {
				r.fail(0, "%v", err)
			}
		}
	}
	return needed
}

func (r *reader) addSIPp(number int, line string, needed int) {
	cells := strings.Split(line, ";")
	if len(cells) < needed {
		r.fail(number, "the row is short: users.columns needs %d fields, split by semicolons, and it has %d", needed, len(cells))
		return
	}
	record := Record{Line: number}
	for i := range cells {
		cells[i] = strings.TrimSpace(cells[i])
		if strings.HasPrefix(strings.ToLower(cells[i]), "[authentication") {
			if err := record.authenticate(cells[i]); err != nil {
				r.fail(number, "%v", err)
			}
		}
	}
	r.add(record, cells)
}

// authenticate reads a field such as [authentication username=a password=b].
func (r *Record) authenticate(cell string) error {
	cell, closed := strings.CutSuffix(cell, "]")
	if !closed {
		return errors.New("[authentication has no closing ] before the next semicolon")
	}
	_, cell, _ = strings.Cut(strings.ReplaceAll(cell, "\t", " "), " ")
	if strings.TrimSpace(sippParameter.ReplaceAllString(cell, "")) != "" {
		return errors.New(`[authentication] takes NAME=VALUE; put a value with spaces in "quotes"`)
	}
	for _, match := range sippParameter.FindAllStringSubmatch(cell, -1) {
		name, value := strings.ToLower(match[1]), match[2]
		field, known := sippFields[name]
		if name == "aka_amf" {
			continue // the server sends it in its challenge
		}
		if !known {
			return errors.New("[authentication] takes username, password, aka_K, aka_OP, aka_OPc and aka_AMF")
		}
		if digits, isHex := strings.CutPrefix(value, "0x"); isHex {
			decoded, err := hex.DecodeString(digits)
			if err != nil {
				return fmt.Errorf("%s needs pairs of hexadecimal digits after 0x", match[1])
			}
			value = string(decoded)
		} else if len(value) > 1 && value[0] == '"' && value[len(value)-1] == '"' {
			value = value[1 : len(value)-1]
		}
		if field >= K {
			if len(value) != 16 {
				return fmt.Errorf("%s needs 16 bytes: 0x and 32 hexadecimal digits", match[1])
			}
			value = hex.EncodeToString([]byte(value))
		}
		r.Values[field] = value
	}
	return nil
}
