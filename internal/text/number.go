package text

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// Thousands writes n with commas.
func Thousands(n int64) string {
	if n > -1000 && n < 1000 {
		return strconv.FormatInt(n, 10)
	}
	return fmt.Sprintf("%s,%03d", Thousands(n/1000), max(n%1000, -(n%1000)))
}

// Number writes x to three digits, or whole if it has more before the point.
func Number(x float64) string {
	size := math.Abs(x)
	switch {
	case size >= 1e15 || math.IsNaN(x):
		return strconv.FormatFloat(x, 'g', 3, 64)
	case size >= 100 || size == 0:
		return Thousands(int64(math.Round(x)))
	}
	decimals := min(2-int(math.Floor(math.Log10(size))), 12)
	return strings.TrimSuffix(strings.TrimRight(strconv.FormatFloat(x, 'f', decimals, 64), "0"), ".")
}

// Quantity writes a number with its unit, which may be empty, or a dash for nil.
func Quantity(x *float64, unit string) string {
	if x == nil {
		return "–"
	}
	return strings.TrimSpace(Number(*x) + " " + unit)
}

// Count writes a number of things, such as "1 group" or "2 groups".
func Count[N int | int64](n N, thing string) string {
	if n != 1 {
		thing += "s"
	}
	return Thousands(int64(n)) + " " + thing
}
