package result

import (
	"bytes"
	"encoding/json"

	"github.com/mcxload/mcxload/internal/atomicfile"
)

// FileName is the name of the saved result in its folder.
const FileName = "result.json"

// Save writes the result to a file, whole or not at all. Unless replace is set, a
// file that is already there stays, and the error matches fs.ErrExist.
func (r *Result) Save(path string, replace bool) error {
	var content bytes.Buffer
	encoder := json.NewEncoder(&content)
	encoder.SetEscapeHTML(false) // thresholds are full of < and >
	encoder.SetIndent("", " ")
	if err := encoder.Encode(r); err != nil {
		return err
	}
	return atomicfile.Write(path, content.Bytes(), replace)
}
