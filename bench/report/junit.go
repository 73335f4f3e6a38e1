package report

import (
	"encoding/xml"
	"io"

	"github.com/mcxload/mcxload/bench/result"
	"github.com/mcxload/mcxload/internal/text"
)

type junitSuite struct {
	Name      string      `xml:"name,attr"`
	Tests     int         `xml:"tests,attr"`
	Failures  int         `xml:"failures,attr"`
	Errors    int         `xml:"errors,attr"`
	Skipped   int         `xml:"skipped,attr"`
	Time      float64     `xml:"time,attr"`
	Timestamp string      `xml:"timestamp,attr"`
	Cases     []junitCase `xml:"testcase"`
	Out       string      `xml:"system-out"`
}

type junitCase struct {
	Name    string        `xml:"name,attr"`
	Class   string        `xml:"classname,attr"`
	Failure *junitMessage `xml:"failure"`
	Error   *junitMessage `xml:"error"`
	Skipped *junitMessage `xml:"skipped"`
}

type junitMessage struct {
	Message string `xml:"message,attr"`
}

// JUnit writes a test case for the verdict and one for each threshold and test purpose.
// A run that is invalid or interrupted is an error, and its thresholds are skipped.
func JUnit(w io.Writer, r *result.Result) error {
	suite := junitSuite{Name: text.Printable("mcxload " + r.Name), Time: r.MeasuredSeconds, Timestamp: r.Started.UTC().Format("2006-01-02T15:04:05")}
	judged := r.Verdict == result.Pass || r.Verdict == result.Fail
	message := func(count *int, words string) *junitMessage {
		*count++
		return &junitMessage{text.Printable(words)}
	}
	verdict := junitCase{Name: "verdict", Class: suite.Name}
	if headline, detail := conclusion(r); !judged {
		verdict.Error = message(&suite.Errors, headline+". "+detail)
	} else if r.Verdict == result.Fail {
		verdict.Failure = message(&suite.Failures, headline+". "+detail)
	}
	suite.Cases = append(suite.Cases, verdict)
	for _, check := range r.Thresholds {
		c := junitCase{Name: text.Printable(check.Threshold), Class: suite.Name}
		if !judged {
			c.Skipped = message(&suite.Skipped, "the run is "+string(r.Verdict))
		} else if !check.Passed {
			c.Failure = message(&suite.Failures, check.Threshold+": "+checkValue(check, r.Figures))
		}
		suite.Cases = append(suite.Cases, c)
	}
	for _, client := range r.Clients {
		for _, p := range client.Purposes {
			c := junitCase{Name: text.Printable(p.Clause + " " + p.Title), Class: text.Printable(client.ID)}
			if p.Verdict == result.Fail {
				c.Failure = message(&suite.Failures, p.Detail)
			} else if p.Verdict != result.Pass {
				c.Skipped = message(&suite.Skipped, string(p.Verdict))
			}
			suite.Cases = append(suite.Cases, c)
		}
	}
	var summary page
	if err := Text(&summary, r); err != nil {
		return err
	}
	suite.Tests, suite.Out = len(suite.Cases), summary.String()
	content, err := xml.MarshalIndent(struct {
		XMLName xml.Name   `xml:"testsuites"`
		Suite   junitSuite `xml:"testsuite"`
	}{Suite: suite}, "", " ")
	if err == nil {
		_, err = io.WriteString(w, xml.Header+string(content)+"\n")
	}
	return err
}
