package jaegertest

import (
	"bytes"
	"context"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/relay-overlay/relays/internal/testenv"
)

// Page is what the web UI shows.
type Page struct {
	Text       string
	Screenshot []byte // PNG
}

// unfoldTags opens the table of tags in each row that shows its details, and waits until that is drawn.
const unfoldTags = `(async () => {
	const drawn = () => new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)));
	await drawn();
	for (const row of document.querySelectorAll(".detail-row")) {
		const tags = row.querySelector(".AccordianKeyValues--header");
		if (tags.ariaChecked !== "true") tags.click();
	}
	await drawn();
	return true;
})()`

// View opens a trace in the web UI with headless Chromium, and waits until its spans show. It unfolds the tags of
// the given rows, which count from 0.
// Without Chromium or without the UI, the test skips, or fails under CI=true.
func (j *Jaeger) View(t testing.TB, id string, unfold ...int) Page {
	t.Helper()
	if _, index := j.request(t, http.MethodGet, j.URL+"/", nil); !bytes.Contains(index, []byte("jaeger-ui-root")) {
		lacks(t, "Jaeger has no web UI: run tools/jaeger.sh install with micromamba on PATH")
	}
	ctx, cancel := context.WithTimeout(context.Background(), j.patience)
	defer cancel()
	ctx, stopBrowser := chromedp.NewExecAllocator(ctx, browserOptions(t)...)
	defer stopBrowser()
	ctx, closeTab := chromedp.NewContext(ctx)
	defer closeTab()

	err := chromedp.Do(ctx,
		chromedp.EmulateViewport(1280, 900),
		chromedp.Navigate(j.URL+"/trace/"+url.PathEscape(id)),
		chromedp.WaitVisible(chromedp.CSS(".span-row")))
	if err != nil {
		t.Fatalf("the web UI shows no span of trace %s: %v", id, err)
	}
	for _, row := range unfold {
		_, err := chromedp.Run(ctx, chromedp.Evaluate[bool](fmt.Sprintf(`!document.querySelectorAll(".span-row .span-name")[%d].click()`, row)))
		check(t, err)
		_, err = chromedp.Run(ctx, chromedp.Evaluate[bool](unfoldTags, chromedp.EvalAwaitPromise))
		check(t, err)
	}
	text, err := chromedp.Run(ctx, chromedp.Text(chromedp.CSS("body")))
	check(t, err)
	screenshot, err := chromedp.Run(ctx, chromedp.CaptureScreenshot())
	check(t, err)
	return Page{Text: text, Screenshot: screenshot}
}

func browserOptions(t testing.TB) []chromedp.ExecAllocatorOption {
	t.Helper()
	return append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(testenv.Chromium(t)),
		chromedp.DisableGPU,
		chromedp.WSURLReadTimeout(patience),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0), // as root it won't start otherwise
		chromedp.Flag("disable-quic", true),
		chromedp.Flag("disable-component-update", true),
		chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
}
