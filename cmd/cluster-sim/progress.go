package main

import (
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/relay-overlay/relays/sim"
)

// progress is one line on standard error that keeps being replaced. It stays
// silent unless that is a terminal.
type progress struct {
	terminal *os.File
	began    time.Time
	shown    time.Time
}

func newProgress(cmd *cobra.Command) *progress {
	p := &progress{began: time.Now()}
	if f, ok := cmd.ErrOrStderr().(*os.File); ok && term.IsTerminal(int(f.Fd())) {
		p.terminal = f
	}
	return p
}

func (p *progress) show(format string, args ...any) {
	if p.terminal == nil || time.Since(p.shown) < 100*time.Millisecond {
		return
	}
	p.shown = time.Now()
	line := fmt.Sprintf("%.0fs  %s", time.Since(p.began).Seconds(), grouped(format, args...))
	if width, _, err := term.GetSize(int(p.terminal.Fd())); err == nil && width > 1 {
		line = line[:min(len(line), width-1)] // a line that wraps cannot be replaced
	}
	fmt.Fprint(p.terminal, "\r\x1b[K", line)
}

func (p *progress) clear() {
	if !p.shown.IsZero() {
		fmt.Fprint(p.terminal, "\r\x1b[K")
	}
}

func (p *progress) ofRun(s sim.Progress) {
	var more string
	if s.Sent > 0 {
		more = grouped(", %d of %d messages delivered", s.Delivered, s.Sent)
	}
	if s.Recovering {
		more += ", repairing"
	}
	p.show("%d of %d leavers gone%s", s.Gone, s.Leaving, more)
}
