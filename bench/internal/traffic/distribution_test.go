package traffic

import (
	"math"
	"strings"
	"testing"
	"time"

	"github.com/mcxload/mcxload/bench/internal/textfile"
	"github.com/mcxload/mcxload/internal/testenv"
)

func near(got, want, tolerance float64) bool { return math.Abs(got-want) <= tolerance*want }

func TestQuantiles(t *testing.T) {
	table, err := ParseCDF("1,0.5\n3,1\n")
	if err != nil {
		t.Fatal(err)
	}
	for name, c := range map[string]struct {
		d              *Distribution
		p25, p75, mean float64
	}{
		"fixed":       {Fixed(2 * time.Second), 2, 2, 2},
		"uniform":     {Uniform(time.Second, 5*time.Second), 2, 4, 3},
		"exponential": {Exponential(3 * time.Second), 0.863, 4.159, 3},
		"table":       {table, 1, 2, 1.5},
	} {
		p25, p75, mean := c.d.Quantile(0.25).Seconds(), c.d.Quantile(0.75).Seconds(), c.d.Mean().Seconds()
		if !near(p25, c.p25, 0.001) || !near(p75, c.p75, 0.001) || !near(mean, c.mean, 0.001) {
			t.Errorf("%s: p25 %v, p75 %v, mean %v", name, p25, p75, mean)
		}
	}
}

func TestNISTModelsFollowThePublishedDistributions(t *testing.T) {
	for file, c := range map[string]struct {
		model *Distribution
		mean  float64
	}{"nist-talk-spurt-cdf.csv": {NISTTalk(), 4.69}, "nist-session-cdf.csv": {NISTCall(), 8.58}} {
		text, err := textfile.Read(testenv.Fixture(t, "traffic/"+file), 1, nil)
		if err != nil {
			t.Fatal(err)
		}
		published, err := ParseCDF(text)
		if err != nil {
			t.Fatal(err)
		}
		if !near(c.model.Mean().Seconds(), c.mean, 0.02) || !near(published.Mean().Seconds(), c.mean, 0.02) {
			t.Errorf("%s: the model's mean is %v and the table's %v, want %v s", file, c.model.Mean(), published.Mean(), c.mean)
		}
		// The two cumulative distributions are nowhere further apart than this.
		const distance = 0.05
		for p := 0.0; p < 1; p += 0.001 {
			if got := c.model.Quantile(p); p > distance && got < published.Quantile(p-distance) || got > published.Quantile(p+distance) {
				t.Fatalf("%s: quantile %.3f is %v, published %v", file, p, got, published.Quantile(p))
			}
		}
	}
}

func TestCDFAsSpreadsheetsSaveIt(t *testing.T) {
	for _, text := range []string{
		"0.5,0\n2.5,1",
		"Talk in 2024\n\nSeconds;CDF\n0,5;0\n;\n2,5;1,0\n",
		"seconds\tcdf\n0.5\t0%\n# more\n2.5E+00\t100 %\n",
		"0.5   0\n2.5   1\n",
		",seconds,cdf,\n,\"0,5\",0,\n,2.5,1,\n",
	} {
		if d, err := ParseCDF(text); err != nil || d.Quantile(0.5) != 1500*time.Millisecond {
			t.Errorf("%q: %v", text, err)
		}
	}
}

func TestCDFRefusals(t *testing.T) {
	for text, want := range map[string]string{
		"seconds,cdf\n":         "no row",
		"1,0.5\n2\n":            "line 2: the row needs two numbers",
		"s,p\n-1,0\n2,1\n":      "line 2: the row needs two numbers",
		"s,p\nNaN,0.0\n2,1\n":   "line 2: the row needs two numbers",
		"1,0.5\n2,0.4\n":        "line 2: the numbers fall",
		"1,50\n2,100\n":         "line 1: the share 50 is over 1",
		"1,0.2\n2,0.8\n":        "line 2: the last share is 0.8",
		"1e99,1\n":              "line 1: 1e+99 seconds is over the limit",
		"talk_ms,cdf\n1500,1\n": "line 1: the first column has to be in seconds",
	} {
		if _, err := ParseCDF(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func FuzzParseCDF(f *testing.F) {
	f.Add("seconds;cdf\n0,5;0\n2;40%\n2;0.9\n3;1\n")
	f.Fuzz(func(t *testing.T, text string) {
		d, err := ParseCDF(text)
		if err == nil && (d.Quantile(0) < 0 || d.Quantile(0.2) > d.Quantile(0.9) || d.Mean() < 0 || d.Mean() > Longest) {
			t.Errorf("p0 %v, p20 %v, p90 %v, mean %v", d.Quantile(0), d.Quantile(0.2), d.Quantile(0.9), d.Mean())
		}
	})
}
