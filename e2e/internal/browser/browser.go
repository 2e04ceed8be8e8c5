// Package browser drives headless Chromium in tests, and records what a page
// logs and requests.
package browser

import (
	"context"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"

	"github.com/relay-overlay/relays/internal/testenv"
)

// lifetime bounds a browser, so that a wait that never ends fails its own test.
const lifetime = 2 * time.Minute

// A Page is the one tab of a browser. Its methods end the test on an error.
type Page struct {
	t   testing.TB
	ctx context.Context

	mu       sync.Mutex
	opening  string // the URL whose request Visit itself is about to cause
	errors   []string
	requests []string
}

// Start starts a browser with a window of 1280 by 900, which lives until the
// test ends.
func Start(t testing.TB) *Page {
	t.Helper()
	opts := append(slices.Clone(chromedp.DefaultExecAllocatorOptions[:]),
		chromedp.ExecPath(testenv.Chromium(t)),
		chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true),
		chromedp.Flag("disable-component-update", true),
		// Chromium refuses to start as root with its sandbox.
		chromedp.Flag("no-sandbox", os.Geteuid() == 0),
	)
	p := &Page{t: t}
	ctx, cancel := context.WithTimeout(context.Background(), lifetime)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewExecAllocator(ctx, opts...)
	t.Cleanup(cancel)
	p.ctx, cancel = chromedp.NewContext(ctx, chromedp.WithListener(p.record))
	t.Cleanup(cancel)
	p.Resize(1280, 900)
	return p
}

func (p *Page) record(event any) {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch e := event.(type) {
	case *network.EventRequestWillBeSent:
		if e.Request.URL == p.opening {
			p.opening = ""
		} else {
			p.requests = append(p.requests, e.Request.URL)
		}
	case *runtime.EventExceptionThrown:
		text := e.ExceptionDetails.Text
		if thrown := e.ExceptionDetails.Exception; thrown != nil {
			text += " " + thrown.Description
		}
		p.errors = append(p.errors, text)
	case *runtime.EventConsoleAPICalled:
		if e.Type == "error" || e.Type == "assert" {
			text := "console." + string(e.Type)
			for _, arg := range e.Args {
				text += " " + string(arg.Value) + arg.Description
			}
			p.errors = append(p.errors, text)
		}
	case *log.EventEntryAdded:
		if e.Entry.Level == "error" {
			p.errors = append(p.errors, e.Entry.Text)
		}
	}
}

// Errors returns the uncaught exceptions and console errors so far, breaches
// of the content security policy included.
func (p *Page) Errors() []string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Clone(p.errors)
}

// Requests returns the URLs requested so far, other than by Open and Visit.
func (p *Page) Requests() []string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Clone(p.requests)
}

// Open loads a local file.
func (p *Page) Open(path string) {
	p.t.Helper()
	abs, err := filepath.Abs(path)
	p.check(err)
	u := url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(abs), "/")}
	p.Visit(u.String())
}

// Visit loads a URL.
func (p *Page) Visit(address string) {
	p.t.Helper()
	p.mu.Lock()
	p.opening = address
	p.mu.Unlock()
	p.Do(chromedp.Navigate(address))
}

// Do runs chromedp actions.
func (p *Page) Do(steps ...chromedp.Action[chromedp.Void]) {
	p.t.Helper()
	p.check(chromedp.Do(p.ctx, steps...))
}

// Eval returns the value of a JavaScript expression, awaited if it is a promise.
func Eval[T any](p *Page, expression string) T {
	p.t.Helper()
	v, err := chromedp.Run(p.ctx, chromedp.Evaluate[T](expression, chromedp.EvalAwaitPromise))
	p.check(err)
	return v
}

// Wait waits until a JavaScript expression is truthy.
func (p *Page) Wait(expression string) {
	p.t.Helper()
	Eval[bool](p, fmt.Sprintf(`new Promise(done => {
		const poll = () => (%s) ? done(true) : requestAnimationFrame(poll);
		poll();
	})`, expression))
}

// Text returns the text of the first element that a CSS selector matches.
func (p *Page) Text(selector string) string {
	p.t.Helper()
	return Eval[string](p, fmt.Sprintf("document.querySelector(%q).textContent", selector))
}

// Click clicks the middle of an element with the mouse.
func (p *Page) Click(selector string) {
	p.t.Helper()
	p.Do(chromedp.Click(chromedp.CSS(selector)))
}

// Drag moves the mouse between two points of the window, with its button down.
func (p *Page) Drag(fromX, fromY, toX, toY float64) {
	p.t.Helper()
	for _, e := range []input.DispatchMouseEventParams{
		{Type: "mousePressed", X: fromX, Y: fromY, ClickCount: 1},
		{Type: "mouseMoved", X: toX, Y: toY},
		{Type: "mouseReleased", X: toX, Y: toY, ClickCount: 1},
	} {
		e.Button = "left"
		_, err := chromedp.Call(p.ctx, input.DispatchMouseEvent, e)
		p.check(err)
	}
}

// Type focuses an element and presses keys. Package chromedp/kb names the special ones.
func (p *Page) Type(selector, keys string) {
	p.t.Helper()
	p.Do(chromedp.Focus(chromedp.CSS(selector)), chromedp.KeyEvent(keys))
}

// Resize sets the size of the window in CSS pixels.
func (p *Page) Resize(width, height int) {
	p.t.Helper()
	p.Do(chromedp.EmulateViewport(int64(width), int64(height)))
}

// PreferScheme sets the preferred colour scheme: "light" or "dark".
func (p *Page) PreferScheme(scheme string) {
	p.t.Helper()
	_, err := chromedp.Call(p.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
		Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}},
	})
	p.check(err)
}

// Screenshot saves the whole page as a PNG file.
func (p *Page) Screenshot(path string) {
	p.t.Helper()
	png, err := chromedp.Run(p.ctx, chromedp.FullScreenshot(100))
	p.check(err)
	p.check(os.WriteFile(path, png, 0o644))
}

func (p *Page) check(err error) {
	p.t.Helper()
	if err != nil {
		p.t.Fatalf("browser: %v; the page's errors: %q", err, p.Errors())
	}
}
