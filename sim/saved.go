package sim

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const (
	// savedFormat is the newest format. A run is written in the oldest that can hold it.
	savedFormat   = 3
	maxSavedBytes = 1 << 30
)

// savedRun is a [Config] as a file. Each format only adds to the one before.
type savedRun struct {
	Format int `json:"format"`
	// Needs names the functions of the config, which a file cannot hold.
	Needs         []string     `json:"needs,omitempty"`
	Seed          uint64       `json:"seed"`
	Deterministic bool         `json:"deterministic"`
	Delay         string       `json:"delay"`
	Shape         DelayShape   `json:"delay_shape,omitempty"`
	Batch         bool         `json:"batch,omitempty"`
	Lease         duration     `json:"lease,omitempty"`
	Bandwidth     int          `json:"bandwidth,omitempty"`
	Bridge        Bridge       `json:"bridge,omitempty"`
	JoinLinks     int          `json:"join_links,omitempty"`
	SkipIdle      bool         `json:"skip_idle,omitempty"`
	Service       *Service     `json:"service,omitempty"`
	Traffic       int          `json:"traffic,omitempty"`
	Corrupt       float64      `json:"corrupt,omitempty"`
	Overlay       Overlay      `json:"overlay,omitempty"`
	Abrupt        bool         `json:"abrupt,omitempty"`
	MaySplit      bool         `json:"may_split,omitempty"`
	EveryStep     bool         `json:"every_step,omitempty"`
	MinTime       duration     `json:"min_time,omitempty"`
	MaxTime       duration     `json:"max_time,omitempty"`
	LeaveOver     duration     `json:"leave_over,omitempty"`
	Leave         []string     `json:"leave,omitempty"`
	Nodes         []string     `json:"nodes"`
	Links         [][]string   `json:"links,omitempty"`
	LinkDelays    []duration   `json:"link_delays,omitempty"`
	Events        []savedEvent `json:"events,omitempty"`
}

type savedEvent struct {
	At     duration  `json:"at"`
	Kind   EventKind `json:"kind"`
	Node   string    `json:"node"`
	Peer   string    `json:"peer,omitempty"`
	For    duration  `json:"for,omitempty"`
	Lag    duration  `json:"lag,omitempty"`
	Action string    `json:"action,omitempty"`
	Body   []byte    `json:"body,omitempty"`
	Count  int       `json:"count,omitempty"`
	Seed   uint64    `json:"seed,omitempty"`
	Side   []string  `json:"side,omitempty"`
	Rate   int       `json:"rate,omitempty"`
}

// duration is written as "1.5ms".
type duration time.Duration

func (d duration) MarshalText() ([]byte, error) { return []byte(time.Duration(d).String()), nil }

func (d *duration) UnmarshalText(text []byte) error {
	parsed, err := time.ParseDuration(string(text))
	*d = duration(parsed)
	return err
}

// SaveRun writes cfg as versioned JSON that a person can read and edit. Of cfg's
// functions it notes only that the run needs them.
func SaveRun(w io.Writer, cfg Config) error {
	if err := cfg.validate(); err != nil {
		return err
	}
	g := cfg.Graph
	for _, name := range g.Names {
		if !utf8.ValidString(name) {
			return fmt.Errorf("JSON cannot hold the node name %q, which is not UTF-8", name)
		}
	}
	s := savedRun{
		Format: cfg.format(), Needs: cfg.functions(), Seed: cfg.Seed, Deterministic: cfg.Deterministic || cfg.Service != nil,
		Delay: cfg.Delay.String(), Shape: cfg.Delay.Shape, Traffic: cfg.Traffic, Corrupt: cfg.Corrupt,
		Abrupt: cfg.Abrupt, MaySplit: cfg.MaySplit, EveryStep: cfg.EveryStep,
		MinTime: duration(cfg.MinTime), MaxTime: duration(cfg.MaxTime), LeaveOver: duration(cfg.LeaveOver),
		Leave: cfg.Leave, Nodes: g.Names, Overlay: cfg.Overlay, Batch: cfg.Batch, Lease: duration(cfg.Lease), Service: cfg.Service,
		Bandwidth: cfg.Bandwidth, SkipIdle: cfg.SkipIdle,
	}
	// A default is left out, since older releases refuse a field that they don't know.
	if cfg.Bridge == CompactBridge {
		s.Bridge = cfg.Bridge
	}
	if cfg.JoinLinks > 1 {
		s.JoinLinks = cfg.JoinLinks
	}
	for _, d := range cfg.Delay.Links {
		s.LinkDelays = append(s.LinkDelays, duration(d))
	}
	for _, e := range g.Edges {
		s.Links = append(s.Links, []string{g.Names[e.From], g.Names[e.To]})
	}
	for _, e := range cfg.Events {
		s.Events = append(s.Events, savedEvent{
			duration(e.At), e.Kind, e.Node, e.Peer, duration(e.For), duration(e.Lag), e.Action, e.Body, e.Count, e.Seed, e.Side, e.Rate,
		})
	}
	text, err := json.MarshalIndent(s, "", "\t")
	if err != nil {
		return err
	}
	// One line for each link and event. No string holds a raw line break or tab.
	text = bytes.ReplaceAll(text, []byte("\n\t\t\t\t"), []byte(" "))
	text = bytes.ReplaceAll(text, []byte("\n\t\t\t"), []byte(" "))
	text = bytes.ReplaceAll(text, []byte("\n\t\t}"), []byte(" }"))
	text = bytes.ReplaceAll(text, []byte("\n\t\t]"), []byte(" ]"))
	_, err = w.Write(append(text, '\n'))
	return err
}

// format returns the oldest format that can hold cfg, so that older releases read what they can play.
func (cfg *Config) format() int {
	if cfg.Bandwidth != 0 || cfg.Bridge == CompactBridge || cfg.JoinLinks > 1 || cfg.SkipIdle || len(cfg.Delay.Links) > 0 ||
		slices.ContainsFunc(cfg.Events, func(e Event) bool { return e.Kind == Rejoin }) {
		return 3
	}
	isNew := func(e Event) bool { return e.Kind.isCrash() || e.Kind.isLinkFault() || len(e.Side) > 0 || e.Rate != 0 }
	if cfg.Service != nil || cfg.Batch || cfg.Lease != 0 || slices.ContainsFunc(cfg.Events, isNew) {
		return 2
	}
	return 1
}

// functions names those of cfg's functions that shape its run or verdict.
func (cfg *Config) functions() (names []string) {
	for _, f := range []struct {
		name string
		set  bool
	}{
		{"Protocol", cfg.Protocol != nil}, {"Check", cfg.Check != nil},
		{"Converged", cfg.Converged != nil}, {"Delay.Between", cfg.Delay.Between != nil},
	} {
		if f.set {
			names = append(names, f.name)
		}
	}
	return names
}

// LoadRun reads what [SaveRun] wrote. It takes the functions, such as Protocol
// and Check, from base, and fails if one that the saved run had is missing.
func LoadRun(r io.Reader, base Config) (Config, error) {
	s, err := decodeRun(r)
	if err != nil {
		return Config{}, err
	}
	have := map[string]bool{}
	for _, name := range base.functions() {
		have[name] = true
	}
	for _, name := range s.Needs {
		if !have[name] {
			return Config{}, fmt.Errorf("the run needs its own %s: repeat it from Go, with sim.LoadRun", name)
		}
	}
	cfg := base
	if cfg.Delay, err = ParseDelay(s.Delay); err != nil {
		return Config{}, err
	}
	if cfg.Graph, err = s.graph(); err != nil {
		return Config{}, err
	}
	cfg.Delay.Shape, cfg.Delay.Between = s.Shape, base.Delay.Between
	cfg.Seed, cfg.Deterministic, cfg.Traffic, cfg.Corrupt = s.Seed, s.Deterministic, s.Traffic, s.Corrupt
	cfg.Abrupt, cfg.MaySplit, cfg.EveryStep, cfg.Leave = s.Abrupt, s.MaySplit, s.EveryStep, s.Leave
	cfg.MinTime, cfg.MaxTime, cfg.LeaveOver = time.Duration(s.MinTime), time.Duration(s.MaxTime), time.Duration(s.LeaveOver)
	cfg.Batch, cfg.Lease, cfg.Service = s.Batch, time.Duration(s.Lease), s.Service
	cfg.Bandwidth, cfg.Bridge, cfg.JoinLinks, cfg.SkipIdle = s.Bandwidth, s.Bridge, s.JoinLinks, s.SkipIdle
	for _, d := range s.LinkDelays {
		cfg.Delay.Links = append(cfg.Delay.Links, time.Duration(d))
	}
	cfg.Overlay, cfg.Events = s.Overlay, nil
	for _, e := range s.Events {
		cfg.Events = append(cfg.Events, Event{
			time.Duration(e.At), e.Kind, e.Node, e.Peer, time.Duration(e.For), time.Duration(e.Lag), e.Action, e.Body, e.Count, e.Seed, e.Side, e.Rate,
		})
	}
	if needed := cfg.format(); needed > s.Format {
		return Config{}, fmt.Errorf("the run says that it has format %d, but uses what came with format %d", s.Format, needed)
	}
	return cfg, cfg.validate()
}

func decodeRun(r io.Reader) (*savedRun, error) {
	// An editor may have added a BOM, or saved the file as UTF-16.
	r = transform.NewReader(r, unicode.BOMOverride(transform.Nop))
	text, err := io.ReadAll(io.LimitReader(r, maxSavedBytes+1))
	if err != nil {
		return nil, err
	}
	if len(text) > maxSavedBytes {
		return nil, fmt.Errorf("a saved run is at most %d bytes", maxSavedBytes)
	}
	var head struct {
		Format int
		Nodes  json.RawMessage
	}
	var syntax *json.SyntaxError
	switch err := json.Unmarshal(text, &head); {
	case len(bytes.TrimSpace(text)) == 0:
		return nil, errors.New("the file is empty")
	case errors.As(err, &syntax):
		return nil, fmt.Errorf("line %d: not a saved run: %w", 1+bytes.Count(text[:syntax.Offset], []byte("\n")), err)
	case head.Format > savedFormat:
		return nil, fmt.Errorf("the run has format %d, and this release reads up to %d", head.Format, savedFormat)
	case err != nil || head.Format < 1 || head.Nodes == nil:
		return nil, errors.New(`not a saved run: it needs a "format" and "nodes"`)
	}
	s, decoder := &savedRun{Delay: "0"}, json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields() // a misspelt field would silently change the run
	return s, decoder.Decode(s)
}

func (s *savedRun) graph() (*Graph, error) {
	g, index := &Graph{Names: s.Nodes}, indexOf(s.Nodes)
	for i, link := range s.Links {
		if len(link) != 2 {
			return nil, fmt.Errorf("link %d must name two nodes", i+1)
		}
		for _, name := range link {
			if _, known := index[name]; !known {
				return nil, fmt.Errorf("link %d: there is no node %q", i+1, name)
			}
		}
		g.Edges = append(g.Edges, Edge{From: index[link[0]], To: index[link[1]]})
	}
	return g, nil
}
