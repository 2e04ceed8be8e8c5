package report

import (
	"bufio"
	"cmp"
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"html/template"
	"io"
	"strings"
)

//go:embed assets
var assets embed.FS

// maxViolations is how many violations the page lists; it counts the rest.
const maxViolations = 200

// page fills assets/page.html.
type page struct {
	Title           string
	Verdict         Verdict
	Meaning         string
	Violations      []string
	MoreViolations  int
	Figures, Inputs []Fact
	Comparison      *Comparison
	Course          *Course
	Notices         notices
	Policy          string
	Style           template.CSS
	Script, Data    template.JS
}

// meaning is empty for an unknown verdict.
func (v Verdict) meaning() string {
	return map[Verdict]string{
		OK: "Every guarantee held", Violated: "A guarantee was broken", Timeout: "Time ran out", Interrupted: "Stopped before it had settled",
	}[v]
}

// Write writes the page about r. It leaves r unchanged, gives the same bytes
// for the same run, and writes nothing if r is inconsistent.
func Write(w io.Writer, r *Run) error {
	if err := write(w, r, defaultLimits()); err != nil {
		return fmt.Errorf("report: %w", err)
	}
	return nil
}

func write(w io.Writer, r *Run, lim limits) error {
	if err := r.check(); err != nil {
		return err
	}
	p, err := newPage(r, lim)
	if err != nil {
		return err
	}
	tmpl, err := template.ParseFS(assets, "assets/page.html")
	if err != nil {
		return err
	}
	out := bufio.NewWriter(w)
	if err := tmpl.Execute(out, p); err != nil {
		return err
	}
	return out.Flush()
}

func newPage(r *Run, lim limits) (*page, error) {
	style, err := join("page.css", "views.css")
	if err != nil {
		return nil, err
	}
	script, err := join("util.js", "model.js", "density.js", "camera.js", "layouts.js", "network.js",
		"boxes.js", "relays.js", "charts.js", "finder.js", "history.js", "story.js", "split.js", "player.js", "main.js")
	if err != nil {
		return nil, err
	}
	data, omitted := newPageData(r, lim)
	// Marshal escapes "<", so no name can end the script element that holds the data.
	encoded, err := json.Marshal(data)
	if err != nil {
		return nil, err
	}
	listed := min(len(r.Violations), maxViolations)
	return &page{
		Title: cmp.Or(r.Title, "Run"), Verdict: r.Verdict, Meaning: r.Verdict.meaning(), Figures: r.Figures, Inputs: r.Inputs, Notices: omitted,
		Comparison: r.Comparison, Course: r.Course,
		Violations: r.Violations[:listed], MoreViolations: len(r.Violations) - listed,
		Policy: fmt.Sprintf("default-src 'none'; script-src %s; style-src %s; base-uri 'none'; form-action 'none'; "+
			"require-trusted-types-for 'script'", policyHash(script), policyHash(style)),
		Style: template.CSS(style), Script: template.JS(script), Data: template.JS(encoded),
	}, nil
}

// join concatenates assets. Browsers hash them with LF line ends, whatever the
// checkout has.
func join(names ...string) (string, error) {
	var all strings.Builder
	for _, name := range names {
		text, err := assets.ReadFile("assets/" + name)
		if err != nil {
			return "", err
		}
		all.Write(text)
	}
	return strings.ReplaceAll(all.String(), "\r\n", "\n"), nil
}

func policyHash(text string) string {
	sum := sha256.Sum256([]byte(text))
	return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}
