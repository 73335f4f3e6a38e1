package report_test

import (
	"context"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"

	"github.com/mcxload/mcxload/bench/report"
	"github.com/mcxload/mcxload/bench/result"
	"github.com/mcxload/mcxload/internal/testenv"
)

// inspect counts a chart as drawn if it has pixels of a strong colour, which axes
// and shading lack.
const inspect = `({
	Drawn: [...document.querySelectorAll("canvas")].filter(c => {
		const d = c.getContext("2d").getImageData(0, 0, c.width, c.height).data;
		return d.some((_, i) => i % 4 == 0 && d[i + 3] > 200 && Math.max(d[i], d[i + 1], d[i + 2]) - Math.min(d[i], d[i + 1], d[i + 2]) > 100);
	}).length,
	Injected: !!document.getElementById("injected"),
	Overflow: document.documentElement.scrollWidth - innerWidth,
	Rungs: document.querySelectorAll(".rung span").length,
	Text: document.body.innerText,
})`

type seen struct {
	Drawn, Overflow, Rungs int
	Injected               bool
	Text                   string
}

func TestTheReportInABrowser(t *testing.T) {
	t.Parallel()
	r := sample(t, 30, 1)
	r.Verdict = result.Pass
	r.Capacity = &result.Capacity{Groups: 10, Edge: 20, LimitedBy: result.ByServer, Steps: []result.Step{
		{Groups: 10, Verdict: result.Pass, Figures: r.Figures}, {Groups: 20, Verdict: result.Fail, Thresholds: r.Thresholds, Figures: r.Figures},
	}}
	path := filepath.Join(t.TempDir(), "report.html")
	if err := os.WriteFile(path, []byte(render(t, report.HTML, r)), 0o600); err != nil {
		t.Fatal(err)
	}
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(testenv.Program(t, "chromium")), chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true), chromedp.WSURLReadTimeout(time.Minute))
	if os.Geteuid() == 0 {
		options = append(options, chromedp.NoSandbox)
	}
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	ctx, cancel = chromedp.NewExecAllocator(ctx, options...)
	defer cancel()
	ctx, cancel = chromedp.NewContext(ctx)
	defer cancel()
	var lock sync.Mutex
	var requests []string
	var complaints []any
	if err := chromedp.Listen(ctx, func(event any) {
		lock.Lock()
		defer lock.Unlock()
		switch e := event.(type) {
		case *network.EventRequestWillBeSent:
			if !strings.HasPrefix(e.Request.URL, "data:") {
				requests = append(requests, e.Request.URL)
			}
		case *runtime.EventExceptionThrown:
			complaints = append(complaints, e.ExceptionDetails.Exception)
		case *runtime.EventConsoleAPICalled:
			complaints = append(complaints, e.Args)
		case *log.EventEntryAdded:
			complaints = append(complaints, e.Entry.Text)
		}
	}); err != nil {
		t.Fatal(err)
	}
	widths := []int64{1280, 360}
	for _, width := range widths {
		if err := chromedp.Do(ctx, chromedp.EmulateViewport(width, 800), chromedp.Navigate("file://"+path)); err != nil {
			t.Fatal(err)
		}
		page, err := chromedp.Run(ctx, chromedp.Evaluate[seen](inspect))
		if err != nil {
			t.Fatal(err)
		}
		if page.Drawn != 6 || page.Injected || page.Overflow > 0 || page.Rungs != 2 {
			t.Errorf("at %d px: %d charts, injected %v, %d px too wide, %d rungs", width, page.Drawn, page.Injected, page.Overflow, page.Rungs)
		}
		for _, want := range []string{markup, formula, `399 \x1b[2J\x00\u202e`, "carries 10 active groups", "95 % must be under 50 ms"} {
			if !strings.Contains(page.Text, want) {
				t.Errorf("the page lacks %q", want)
			}
		}
	}
	lock.Lock()
	defer lock.Unlock()
	if len(requests) != len(widths) || len(complaints) > 0 { // each load asks for the page itself
		t.Errorf("requests: %v; console: %+v", requests, complaints)
	}
}

func TestTheReportOfADayIsSmall(t *testing.T) {
	size := len(render(t, report.HTML, sample(t, 600, 144)))
	if t.Log(size, "bytes"); size > 5e6 {
		t.Error("over 5 MB")
	}
}

func TestWhatWasNotMeasuredIsLeftOut(t *testing.T) {
	r := &result.Result{Verdict: result.Fail, Figures: result.Figures{
		Latency: map[string]result.Latency{"late_entry": {}, "login": {Unanswered: 3}}, Counters: map[string]int64{"media_lost": 0},
	}}
	if page := render(t, report.HTML, r); strings.Contains(page, "Late entry") || strings.Contains(page, "Media loss") || !strings.Contains(page, "<td>Login") {
		t.Error("the page shows the wrong figures")
	}
}
