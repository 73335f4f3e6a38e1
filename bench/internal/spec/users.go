package spec

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"

	"github.com/mcxload/mcxload/bench/internal/textfile"
	"github.com/mcxload/mcxload/bench/internal/userfile"
)

const largestUsersFile = 128 // MiB

// userSource makes users from the patterns, and from a file if there is one.
type userSource struct {
	*section
	id, publicID, privateID, password, token pattern
	aka                                      AKA

	path    string
	records []userfile.Record
	usable  bool // the keys and the file were read without a problem
}

func readUsers(s *section) *userSource {
	before := len(s.problems)
	u := &userSource{section: s}
	defaultID := "sip:user{n}@" + s.scenario.Server.Domain
	if s.has("file") {
		defaultID = ""
		s.refuse(s.has("id"), "id", "cannot be combined with file; to build IDs from the file's columns use users.columns.id")
	}
	u.id = get(s, "id", defaultID, patternOf(namedURI))
	u.publicID = get(s, "public_id", "", patternOf(namedURI))
	u.privateID = get(s, "private_id", "", patternOf(privateID))
	u.password = getSecret(s, "password", patternOf(credential))
	u.token = getSecret(s, "token", patternOf(bearerToken))
	s.refuse(s.has("token") && len(u.token.counters) == 0, "token", "needs {n}, so that the users differ")
	s.refuse(s.has("id") && len(u.id.counters) == 0, "id", "needs {n}, so that the users differ")
	s.refuse(s.has("public_id") && len(u.publicID.counters) == 0, "public_id", "needs {n}, so that the users differ")
	aka, key := s.sub("aka"), hexBytes(16, 16)
	u.aka = AKA{K: getSecret(aka, "k", key), OP: getSecret(aka, "op", key), OPc: getSecret(aka, "opc", key)}
	delete(s.public, "aka")
	aka.refuse(aka.has("op") && aka.has("opc"), "opc", "give op or opc, not both")
	if !s.has("file") {
		aka.refuse(aka.has("k") && !aka.has("op") && !aka.has("opc"), "k", "needs op or opc beside it")
		aka.refuse(!aka.has("k") && (aka.has("op") || aka.has("opc")), "k", "is required with op or opc")
	}
	u.readFile()
	u.usable = len(s.problems) == before

	churn := s.sub("churn")
	s.scenario.Users = Users{
		Addresses:         get(s, "addresses", "", pool),
		LocalAddress:      get(s, "local_address", "", localAddress),
		LoginRate:         get(s, "login_rate", "200/s", rate),
		SessionChurn:      get(churn, "sessions", "0/s", rate),
		LoginChurn:        get(churn, "logins", "0/s", rate),
		ModificationChurn: get(churn, "modifications", "0/s", rate),
		LocationRate:      get(s, "location_rate", "0/s", rate),
	}
	s.refuse(s.scenario.Users.LoginRate == 0, "login_rate", "needs to be above 0/s")
	return u
}

func (u *userSource) readFile() {
	before := len(u.problems)
	u.path = get(u.section, "file", "", u.file("file"))
	format := get(u.section, "format", "", oneOf(userfile.CSV, userfile.SIPp))
	declared := get(u.section, "encoding", "", codePage)
	var columns userfile.Columns
	mapped := u.sub("columns")
	for field, name := range userfile.Names {
		if userfile.Field(field) >= userfile.Password {
			columns[field] = getSecret(mapped, name, anyText) // the text around a column may be secret
		} else {
			columns[field] = get(mapped, name, "", anyText)
		}
	}
	u.refuse(!u.has("file") && (u.has("format") || u.has("encoding") || len(mapped.node.children) > 0), "file", "is required with format, encoding or columns")
	if u.path == "" || len(u.problems) > before {
		return
	}
	content, err := textfile.Read(u.path, largestUsersFile, declared)
	if err == nil {
		u.records, err = userfile.Parse(content, format, columns)
	}
	u.problems.addFile(u.path, err)
}

func codePage(name string) (encoding.Encoding, error) {
	page, err := htmlindex.Get(name)
	if err != nil {
		page, err = ianaindex.IANA.Encoding(name)
	}
	if err != nil || page == nil {
		return nil, errors.New("is not an encoding such as utf-8, utf-16 or windows-1252")
	}
	return page, nil
}

// user makes the nth user, from 1. The values of its row outrank the patterns.
func (u *userSource) user(n int, values [userfile.Fields]string) (User, error) {
	var failure error
	fail := func(field userfile.Field, err error) {
		if err != nil && failure == nil {
			failure = fmt.Errorf("%s %w", userfile.Names[field], err)
		}
	}
	text := func(field userfile.Field, fallback pattern, check parser[string]) string {
		if values[field] == "" {
			return fallback.fill(n)
		}
		value, err := check(values[field])
		fail(field, err)
		return value
	}
	key := func(field userfile.Field, fallback []byte) []byte {
		if values[field] == "" {
			return fallback
		}
		value, err := hexBytes(16, 16)(values[field])
		fail(field, err)
		return value
	}
	user := User{ID: text(userfile.ID, u.id, namedURI), Password: text(userfile.Password, u.password, credential)}
	if failure != nil && user.ID == "" {
		return user, fmt.Errorf("%w; users.columns.id can build one, as in \"sip:{COLUMN}@%s\"", failure, u.scenario.Server.Domain)
	}
	user.PublicID = cmp.Or(text(userfile.PublicID, u.publicID, namedURI), user.ID)
	_, bare, _ := strings.Cut(user.PublicID, ":")
	user.PrivateID = cmp.Or(text(userfile.PrivateID, u.privateID, privateID), bare)
	user.Token, user.RefreshToken = text(userfile.Token, u.token, bearerToken), text(userfile.RefreshToken, pattern{}, bearerToken)
	user.AKA = AKA{K: key(userfile.K, u.aka.K), OP: key(userfile.OP, nil), OPc: key(userfile.OPc, nil)}
	if user.AKA.OP == nil && user.AKA.OPc == nil && user.AKA.K != nil {
		user.AKA.OP, user.AKA.OPc = u.aka.OP, u.aka.OPc
	}
	switch operator := user.AKA.OP != nil || user.AKA.OPc != nil; {
	case user.AKA.OP != nil && user.AKA.OPc != nil:
		fail(userfile.OPc, errors.New("cannot be combined with aka_op"))
	case user.AKA.K != nil && !operator:
		fail(userfile.K, errors.New("needs aka_op or aka_opc, here or in users.aka"))
	case user.AKA.K == nil && operator:
		fail(userfile.K, errors.New("is required with aka_op or aka_opc"))
	}
	return user, failure
}

// fileUsers checks every row of the file, used or not.
func (u *userSource) fileUsers() ([]User, bool) {
	before := len(u.problems)
	users := make([]User, len(u.records))
	ids, publicIDs := map[string]int{}, map[string]int{}
	for i, record := range u.records {
		user, err := u.user(i+1, record.Values)
		if group := record.Values[userfile.Group]; err == nil && group != "" {
			if _, err = namedURI(group); err != nil {
				err = fmt.Errorf("group %w; users.columns.group can build one, as in \"sip:{COLUMN}@%s\"", err, u.scenario.Server.Domain)
			}
		}
		at, id, publicID := place{u.path, record.Line}, sameURI(user.ID), sameURI(user.PublicID)
		switch {
		case err != nil:
			u.problems.add(at, "%v", err)
		case ids[id] != 0:
			u.problems.add(at, "%s is on line %d already", user.ID, ids[id])
		case publicIDs[publicID] != 0:
			u.problems.add(at, "the public_id %s is on line %d already", user.PublicID, publicIDs[publicID])
		default:
			users[i], ids[id], publicIDs[publicID] = user, record.Line, record.Line
		}
		if len(u.problems)-before >= userfile.MostProblems {
			break
		}
	}
	return users, len(u.problems) == before
}

// sameURI is equal for URIs that differ only in the case of their hosts (RFC 3261 19.1.4).
func sameURI(uri string) string {
	at := strings.LastIndexByte(uri, '@') + 1
	if lower := strings.ToLower(uri[at:]); lower != uri[at:] {
		return uri[:at] + lower
	}
	return uri
}
