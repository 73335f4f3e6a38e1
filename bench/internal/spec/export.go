package spec

import (
	"encoding/hex"
	"io"
	"strings"

	"github.com/mcxload/mcxload/bench/internal/userfile"
)

// WriteCSV writes the users with their credentials, as a users file that gives
// the same roster. Columns that say nothing are left out.
func (r *Roster) WriteCSV(w io.Writer) error {
	header := append(userfile.Names[:], "also_affiliated")
	wanted := make([]bool, len(header))
	for _, user := range r.Users {
		_, bare, _ := strings.Cut(user.PublicID, ":")
		for i, cell := range r.row(user) {
			field := userfile.Field(i)
			implied := field == userfile.PublicID && cell == user.ID || field == userfile.PrivateID && cell == bare
			wanted[i] = wanted[i] || cell != "" && !implied
		}
	}
	pick := func(row []string) (cells []string) {
		for i, cell := range row {
			if wanted[i] {
				cells = append(cells, cell)
			}
		}
		return cells
	}
	return userfile.WriteCSV(w, func(yield func([]string) bool) {
		more := yield(pick(header))
		for i := 0; more && i < len(r.Users); i++ {
			more = yield(pick(r.row(r.Users[i])))
		}
	})
}

func (r *Roster) row(u User) []string {
	var also []string
	for _, group := range u.Also {
		also = append(also, r.Groups[group].ID)
	}
	return []string{
		userfile.ID: u.ID, userfile.Group: r.Groups[u.Group].ID,
		userfile.PublicID: u.PublicID, userfile.PrivateID: u.PrivateID, userfile.Password: u.Password,
		userfile.K: hex.EncodeToString(u.AKA.K), userfile.OP: hex.EncodeToString(u.AKA.OP), userfile.OPc: hex.EncodeToString(u.AKA.OPc),
		userfile.Token: u.Token, userfile.RefreshToken: u.RefreshToken,
		userfile.Fields: strings.Join(also, " "),
	}
}
