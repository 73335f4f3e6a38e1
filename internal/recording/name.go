package recording

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

const (
	maxReadable = 64 // characters of the user ID in a name
	maxTakes    = 1000
)

// stem returns a name of letters, digits, '-' and '_' alone. Its hash keeps
// apart the users whose IDs read alike once the rest is gone.
func stem(user string) string {
	words := strings.FieldsFunc(strings.ToLower(strings.TrimPrefix(user, "sip:")), func(r rune) bool {
		return (r < 'a' || r > 'z') && (r < '0' || r > '9')
	})
	readable := strings.Join(words, "_")
	if readable == "" {
		readable = "user"
	}
	hash := sha256.Sum256([]byte(user))
	return fmt.Sprintf("%.*s-%x", maxReadable, readable, hash[:4])
}

// create makes a new file, which only its owner may read. It numbers the name
// rather than replace a file or follow a link.
func create(dir, user, extension string) (*os.File, error) {
	first := filepath.Join(dir, stem(user))
	for name, take := first, 2; ; name, take = fmt.Sprint(first, "-", take), take+1 {
		file, err := os.OpenFile(name+extension, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
		if !errors.Is(err, fs.ErrExist) || take > maxTakes {
			return file, err
		}
	}
}
