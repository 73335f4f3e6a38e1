package spec

import (
	"slices"

	"github.com/mcxload/mcxload/bench/internal/userfile"
)

// buildRoster makes the users and puts them in their groups. It reports whether
// it could.
func (u *userSource) buildRoster(entries []entrySource) bool {
	if !u.usable {
		return false
	}
	listed, ok := u.fileUsers()
	total := 0
	for i, e := range u.scenario.Entries {
		ok = ok && entries[i].sound("count", "size", "id", "name", "also_affiliated")
		if total += e.Count * e.Size; total > userfile.MaxUsers {
			entries[i].fail("count", "this brings the scenario to %d users, over the limit of %d", total, userfile.MaxUsers)
			return false
		}
	}
	if !ok {
		return false
	}
	if addresses := u.scenario.Users.Addresses; addresses.IsValid() {
		u.refuse(poolSize(addresses) < total, "addresses", "%s has %d addresses for %d users; widen it, or leave it out for a port per user", addresses, poolSize(addresses), total)
	}
	if u.path != "" && len(listed) < total {
		u.fail("file", "the groups need %d users and the file lists %d", total, len(listed))
		return false
	}
	roster := &u.scenario.Roster
	roster.Users = make([]User, 0, total)
	if !u.nameGroups(entries) {
		return false
	}
	if u.path != "" && u.records[0].Values[userfile.Group] != "" {
		ok = u.assignByGroup(entries, listed)
	} else {
		u.assignInOrder(listed)
	}
	if ok {
		u.finishRoster()
	}
	return ok
}

func (u *userSource) nameGroups(entries []entrySource) bool {
	roster, owners := &u.scenario.Roster, map[string]int{}
	for i, e := range u.scenario.Entries {
		for ordinal := range e.Count {
			id := entries[i].id.fill(ordinal + 1)
			if owner, taken := owners[sameURI(id)]; taken {
				entries[i].fail("id", "%s is a group of %s already", id, entries[owner].name())
				return false
			}
			owners[sameURI(id)] = i
			roster.Groups = append(roster.Groups, Group{ID: id, Entry: i, Ordinal: ordinal})
		}
	}
	return true
}

func (r *Roster) join(group int, user User) {
	user.Group = group
	r.Groups[group].Members = append(r.Groups[group].Members, len(r.Users))
	r.Users = append(r.Users, user)
}

func (u *userSource) assignInOrder(listed []User) {
	roster := &u.scenario.Roster
	for g, group := range roster.Groups {
		for range u.scenario.Entries[group.Entry].Size {
			if n := len(roster.Users); u.path != "" {
				roster.join(g, listed[n])
			} else {
				// The patterns have been checked, and there is no row to be wrong.
				user, _ := u.user(n+1, [userfile.Fields]string{})
				roster.join(g, user)
			}
		}
	}
}

// assignByGroup follows the file's group column. An entry takes the groups that
// its id names; if it has no id, the file's other groups stand in, in order.
func (u *userSource) assignByGroup(entries []entrySource, listed []User) bool {
	roster, rows := &u.scenario.Roster, map[string][]int{}
	var spare []string
	for i, record := range u.records {
		id := sameURI(record.Values[userfile.Group])
		if rows[id] = append(rows[id], i); len(rows[id]) == 1 {
			spare = append(spare, id)
		}
	}
	named := map[string]bool{}
	for _, group := range roster.Groups {
		named[sameURI(group.ID)] = true
	}
	spare = slices.DeleteFunc(spare, func(id string) bool { return named[id] })
	for g, group := range roster.Groups {
		entry, size, members := entries[group.Entry], u.scenario.Entries[group.Entry].Size, rows[sameURI(group.ID)]
		switch {
		case members != nil:
		case entry.has("id"):
			entry.fail("id", "the users file has no user in %s", group.ID)
			return false
		case len(spare) == 0:
			entry.fail("count", "the scenario needs %d groups and the users file names %d", len(roster.Groups), len(rows))
			return false
		default:
			members, spare = rows[spare[0]], spare[1:]
		}
		first := u.records[members[0]]
		roster.Groups[g].ID = first.Values[userfile.Group]
		if len(members) < size {
			u.problems.add(place{u.path, first.Line}, "%s has %d users, and %ssize is %d", roster.Groups[g].ID, len(members), entry.path, size)
			return false
		}
		for _, row := range members[:size] {
			roster.join(g, listed[row])
		}
	}
	return true
}

// finishRoster hands out addresses and further affiliations: the groups that
// follow a user's own, round the entry.
func (u *userSource) finishRoster() {
	roster, address := &u.scenario.Roster, u.scenario.Users.Addresses.Addr()
	for g, group := range roster.Groups {
		entry := &u.scenario.Entries[group.Entry]
		var also []int
		for i := range entry.AlsoAffiliated {
			also = append(also, g-group.Ordinal+(group.Ordinal+i+1)%entry.Count)
		}
		for _, member := range group.Members {
			if address.IsValid() {
				address = address.Next()
			}
			roster.Users[member].Address, roster.Users[member].Also = address, also
		}
	}
}
