package signalling

import "context"

// Service is the MCPTT server behind a Server. Users are named by MC ID. An
// error refuses the request: see Refusal.
//
// Some methods return a function, which may be nil. It is called once the 200
// has been sent, so that what it sends, such as a Connect, follows the 200.
type Service interface {
	// User finds a user by public identity. An unknown one gets 403.
	User(publicID string) (Identity, bool)
	// Affiliate replaces the user's affiliations with those of groups that it
	// allows, and returns them. groups is empty when the user leaves them all.
	Affiliate(user string, groups []string) (allowed []string)
	// LoggedIn tells that the user has registered afresh.
	LoggedIn(user string)
	// LoggedOut tells that the user has de-registered, or let the registration
	// expire. Released has been called for each of the user's sessions.
	LoggedOut(user string)
	// Location takes a location report.
	Location(user string, at Location)

	// Establish answers the offer of a pre-established session.
	Establish(s *ServerSession, offer Media) (answer Media, err error)
	// Invite answers an on-demand call. ctx ends if the caller cancels; should
	// Invite accept all the same, Released follows.
	Invite(ctx context.Context, s *ServerSession, call Call, offer Media) (answer Media, after func(), err error)
	// Modify answers an offer that differs from the last, in an UPDATE or re-INVITE.
	Modify(s *ServerSession, offer Media) (answer Media, err error)
	// Upgrade changes the urgency of the call on s; Normal cancels an earlier upgrade.
	Upgrade(s *ServerSession, call Call, offer Media) (answer Media, after func(), err error)
	// Call starts or joins a call on a pre-established session.
	Call(s *ServerSession, call Call) (after func(), err error)
	// Leave leaves the call with the session identity, and keeps s.
	Leave(s *ServerSession, identity string) (after func(), err error)
	// Released is called once for each session that was accepted, whichever
	// end ends it, unless the Server is closed first.
	Released(s *ServerSession)
}
