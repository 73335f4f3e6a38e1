package identity

import (
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/beevik/etree"

	"github.com/mcxload/mcxload/internal/heavy"
	"github.com/mcxload/mcxload/internal/xmlsec"
)

func (s *Server) serveInit(w http.ResponseWriter, r *http.Request, userURI string) {
	s.answerKMS(w, r, userURI, func(message *etree.Element) error {
		addCertificate(message, s.Domain().Certificate())
		return nil
	})
}

func (s *Server) serveKeys(w http.ResponseWriter, r *http.Request, userURI string) {
	if asked := r.PathValue("user"); asked != "" && asked != userURI {
		http.Error(w, "the access token is another user's", http.StatusForbidden)
		return
	}
	s.answerKMS(w, r, userURI, func(message *etree.Element) error {
		defer heavy.Begin()()
		set, err := s.kms.Issue(userURI, s.Domain().PeriodAt(time.Now()))
		if err == nil {
			addKeySet(message, s.Domain().Certificate(), set, s.config.Protection)
		}
		return err
	})
}

func (s *Server) answerKMS(w http.ResponseWriter, r *http.Request, userURI string, fill func(message *etree.Element) error) {
	if err := s.checkKMSRequest(r, userURI); err != nil {
		http.Error(w, err.Error(), http.StatusForbidden)
		return
	}
	response := newKMSMessage("KmsResponse", "1.0.0", userURI, s.Domain().Certificate().KMS, "https://"+r.Host+r.URL.EscapedPath())
	var body []byte
	err := fill(response.CreateElement("KmsMessage"))
	if err == nil {
		body, err = s.config.Protection.finish(response, userURI)
	}
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	reply(w, http.StatusOK, xmlType, body)
}

// checkKMSRequest passes an empty body: signing requests is the client's choice
// (TS 36.579-1 table 5.5.4.3-1).
func (s *Server) checkKMSRequest(r *http.Request, userURI string) error {
	body, err := io.ReadAll(r.Body)
	if err != nil || len(body) == 0 {
		return err
	}
	request, err := readKMSMessage(body, "KmsRequest")
	if err != nil {
		return err
	}
	f := fields{Element: request}
	if named := f.text("UserUri"); named != userURI {
		return fmt.Errorf("the request is for %.80q, but the access token is another user's", named)
	}
	return s.config.Protection.verify(request, userURI)
}

// Export returns what LoadDomain and LoadKeySets read, with the users' keys for
// this key period.
func (s *Server) Export(users []string) (certificate, keySets []byte, err error) {
	c := s.Domain().Certificate()
	initial, provided := newKMSMessage("KmsResponse", "1.0.0", users[0], c.KMS, kmsPath+"/init"), newKMSMessage("KmsResponse", "1.0.0", users[0], c.KMS, kmsPath+"/keyprov")
	addCertificate(initial.CreateElement("KmsMessage"), c)
	message := provided.CreateElement("KmsMessage")
	for _, user := range users {
		set, err := s.kms.Issue(user, s.Domain().PeriodAt(time.Now()))
		if err != nil {
			return nil, nil, err
		}
		addKeySet(message, c, set, s.config.Protection)
	}
	return xmlsec.Marshal(initial), xmlsec.Marshal(provided), nil
}
