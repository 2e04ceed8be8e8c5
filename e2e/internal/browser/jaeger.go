package browser

import (
	"context"
	"fmt"
	"net/url"
	"os"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/internal/jaegertest"
	"github.com/relay-overlay/relays/internal/testenv"
)

// patience bounds one view. It is generous, since only a failing test uses it up.
const patience = time.Minute

// TraceView is what Jaeger's web UI shows.
type TraceView struct {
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

// ViewTrace opens a trace in the web UI with headless Chromium, and waits until its spans show. It unfolds the tags of
// the given rows, which count from 0.
// Without Chromium or without the UI, the test skips, or fails under CI=true.
func ViewTrace(t testing.TB, j *jaegertest.Jaeger, id string, unfold ...int) TraceView {
	t.Helper()
	j.RequireUI(t)
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	ctx, stopBrowser := chromedp.NewExecAllocator(ctx, jaegerOptions(t)...)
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
		require.NoError(t, err)
		_, err = chromedp.Run(ctx, chromedp.Evaluate[bool](unfoldTags, chromedp.EvalAwaitPromise))
		require.NoError(t, err)
	}
	text, err := chromedp.Run(ctx, chromedp.Text(chromedp.CSS("body")))
	require.NoError(t, err)
	screenshot, err := chromedp.Run(ctx, chromedp.CaptureScreenshot())
	require.NoError(t, err)
	return TraceView{Text: text, Screenshot: screenshot}
}

func jaegerOptions(t testing.TB) []chromedp.ExecAllocatorOption {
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
