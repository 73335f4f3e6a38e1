package spec

import (
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/mcxload/mcxload/bench/internal/traffic"
	"github.com/mcxload/mcxload/internal/text"
)

const (
	highestRate = 1_000_000 // a second
	slowestRate = 1e-6
)

func hasControl(s string) bool { return strings.ContainsFunc(s, unicode.IsControl) }

func withoutSpaces(s string) string { return strings.Join(strings.Fields(s), "") }

func anyText(s string) (string, error) { return s, nil }

func boolean(s string) (bool, error) {
	switch strings.ToLower(s) {
	case "true", "yes", "on":
		return true, nil
	case "false", "no", "off":
		return false, nil
	}
	return false, errors.New("is neither true nor false")
}

func integer(low, high int) parser[int] {
	return func(s string) (int, error) {
		n, err := strconv.Atoi(strings.ReplaceAll(s, "_", ""))
		if err != nil || n < low || n > high {
			return 0, fmt.Errorf("is not a whole number from %d to %d", low, high)
		}
		return n, nil
	}
}

func seed(s string) (uint64, error) {
	n, err := strconv.ParseUint(s, 10, 64)
	if err != nil {
		return 0, errors.New("is not a whole number from 0 to 2^64-1")
	}
	return n, nil
}

func duration(low, high time.Duration) parser[time.Duration] {
	return func(s string) (time.Duration, error) {
		d, err := time.ParseDuration(withoutSpaces(s))
		if err != nil {
			return 0, errors.New("is not a duration with its unit, such as 20ms, 1.5s, 10m or 2h")
		}
		if d < low || d > high {
			return 0, fmt.Errorf("is not between %s and %s", short(low), short(high))
		}
		return d, nil
	}
}

// interval is a duration for which 0s means never.
func interval(low time.Duration) parser[time.Duration] {
	return func(s string) (time.Duration, error) {
		d, err := duration(0, traffic.Longest)(s)
		if d > 0 && d < low {
			return 0, fmt.Errorf("is neither 0s, for never, nor at least %s", short(low))
		}
		return d, err
	}
}

// multiple is a duration in whole steps.
func multiple(step, low, high time.Duration) parser[time.Duration] {
	return func(s string) (time.Duration, error) {
		d, err := duration(low, high)(s)
		if d%step != 0 {
			return 0, fmt.Errorf("is not a multiple of %s", short(step))
		}
		return d, err
	}
}

// short writes 1h for 1h0m0s.
func short(d time.Duration) string {
	s := d.String()
	if strings.HasSuffix(s, "m0s") {
		s = s[:len(s)-2]
	}
	if strings.HasSuffix(s, "h0m") {
		s = s[:len(s)-2]
	}
	return s
}

// decimal reads a number with no sign, exponent, infinity or NaN.
func decimal(s string) (float64, bool) {
	n, err := strconv.ParseFloat(s, 64)
	return n, err == nil && strings.Trim(s, "0123456789.") == ""
}

// share insists on the percent sign, as 0.5 could mean either of two shares.
func share(s string) (float64, error) {
	number, isPercent := strings.CutSuffix(withoutSpaces(s), "%")
	n, ok := decimal(number)
	if !ok || n > 100 || !isPercent && n != 0 {
		return 0, errors.New("is not a share from 0% to 100%, with its percent sign")
	}
	return n / 100, nil
}

var secondsIn = map[string]float64{"s": 1, "sec": 1, "m": 60, "min": 60, "h": 3600}

func rate(s string) (float64, error) {
	number, unit, _ := strings.Cut(withoutSpaces(s), "/")
	n, ok := decimal(number)
	if ok && n == 0 {
		return 0, nil
	}
	if !ok || secondsIn[unit] == 0 {
		return 0, errors.New("is not a rate such as 200/s, 30/min or 4/h")
	}
	if n /= secondsIn[unit]; n < slowestRate || n > highestRate {
		return 0, fmt.Errorf("is not between %f/s and %d/s", slowestRate, highestRate)
	}
	return n, nil
}

func oneOf(allowed ...string) parser[string] {
	return func(s string) (string, error) {
		if s = strings.ToLower(s); slices.Contains(allowed, s) {
			return s, nil
		}
		return "", fmt.Errorf("is not one of %s%s", strings.Join(allowed, ", "), text.Suggest(s, allowed))
	}
}

func hexBytes(least, most int) parser[[]byte] {
	return func(s string) ([]byte, error) {
		b, err := hex.DecodeString(strings.TrimPrefix(strings.ToLower(withoutSpaces(s)), "0x"))
		if err == nil && len(b) >= least && len(b) <= most {
			return b, nil
		}
		if least == most {
			return nil, fmt.Errorf("needs %d hexadecimal digits", 2*least)
		}
		return nil, fmt.Errorf("needs %d to %d hexadecimal digits, in pairs", 2*least, 2*most)
	}
}

// dscp reads a code point as a number or by its name in RFC 2474, 2597 or 3246.
func dscp(s string) (int, error) {
	s = strings.ToLower(s)
	within := func(i int, low, high byte) bool { return s[i] >= low && s[i] <= high }
	switch {
	case s == "ef":
		return 46, nil
	case len(s) == 3 && s[:2] == "cs" && within(2, '0', '7'):
		return 8 * int(s[2]-'0'), nil
	case len(s) == 4 && s[:2] == "af" && within(2, '1', '4') && within(3, '1', '3'):
		return 8*int(s[2]-'0') + 2*int(s[3]-'0'), nil
	}
	n, err := integer(0, 63)(s)
	if err != nil {
		return 0, errors.New("is not a number from 0 to 63 or a name such as EF, AF41 or CS5")
	}
	return n, nil
}
