package process_test

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"reflect"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/actors"
	"github.com/relay-overlay/relays/fdp"
	"github.com/relay-overlay/relays/process"
	"github.com/relay-overlay/relays/relaylayer"
)

// ownerRID is a number that no address or counter has by chance.
const ownerRID = 0x5eed_c0de_5eed_c0de

// kept has all that a protocol gets, in fields on which fmt calls no method.
type kept struct {
	ctx     process.Context
	message process.Message
	ref     process.Ref
	target  process.Target
	hold    process.Hold
	label   process.Label
	err     error
}

// reflected writes out all that reflection can reach from v.
func reflected(w *strings.Builder, v reflect.Value, seen map[[2]any]bool) {
	switch v.Kind() {
	case reflect.Pointer:
		if at := [2]any{v.Type(), v.Pointer()}; !seen[at] {
			seen[at] = true
			reflected(w, v.Elem(), seen)
		}
	case reflect.Interface:
		reflected(w, v.Elem(), seen)
	case reflect.Struct:
		for i := range v.NumField() {
			reflected(w, v.Field(i), seen)
		}
	case reflect.Slice, reflect.Array, reflect.Map:
		for key, element := range v.Seq2() {
			reflected(w, key, seen)
			reflected(w, element, seen)
		}
	default:
		fmt.Fprintln(w, v)
	}
}

// views returns x as each means shows it, by the name of the means.
func views(x any) map[string]string {
	all := map[string]string{}
	for _, verb := range "vdxXsqtbocUeEfgGpw" {
		for _, flag := range []string{"%", "%+", "%#"} {
			all[flag+string(verb)] = fmt.Sprintf(flag+string(verb), x)
		}
	}
	var logged, walked strings.Builder
	slog.New(slog.NewTextHandler(&logged, nil)).Info("", "x", x)
	slog.New(slog.NewJSONHandler(&logged, nil)).Info("", "x", x)
	reflected(&walked, reflect.ValueOf(x), map[[2]any]bool{})
	encoded, _ := json.Marshal(x) // A failure shows nothing.
	all["slog"], all["reflection"], all["JSON"] = logged.String(), walked.String(), string(encoded)
	return all
}

// showingTheOwner returns the means by which x shows the owner's RID.
func showingTheOwner(x any) (means []string) {
	for name, text := range views(x) {
		for _, base := range []int{2, 8, 10, 16} {
			if strings.Contains(strings.ToLower(text), strconv.FormatUint(ownerRID, base)) {
				means = append(means, name)
			}
		}
	}
	return means
}

// snoop looks at all that comes with a grant, and reports what shows its owner.
type snoop struct {
	process.Base
	found chan<- []string
}

func (s snoop) Message(ctx process.Context, m process.Message) {
	if m.Action != "grant" {
		return
	}
	ref := m.Refs[0]
	k := kept{ctx, m, ref, ctx.Target(ref), ctx.Hold(), ctx.Label(ref), ctx.SetLabel(ref, process.Label{})}
	var found []string
	for _, x := range []any{k, &k, k.ctx, k.message, k.ref, k.target, k.hold, k.label, k.err, ctx.Relays(), ctx.Rand()} {
		if means := showingTheOwner(x); len(means) > 0 {
			found = append(found, fmt.Sprintf("%T by %v", x, means))
		}
	}
	s.found <- found
}

// granter sends a sink over its first link.
type granter struct{ process.Base }

func (granter) Message(ctx process.Context, m process.Message) {
	_ = ctx.Send(m.Refs[0], process.Message{Action: "grant", Refs: []process.Ref{ctx.NewRelay()}})
}

func TestNothingThatAProtocolGetsShowsAnOwner(t *testing.T) {
	type hidden struct{ rid relaylayer.RID }
	require.Subset(t, showingTheOwner(struct{ p *hidden }{&hidden{ownerRID}}), []string{"%s", "reflection"}, "the search must be able to find one")

	found := make(chan []string, 1)
	for name, holder := range map[string]process.Protocol{
		"alone":      snoop{found: found},
		"within fdp": fdp.New(fdp.Config{Inner: func(*fdp.Protocol) process.Protocol { return snoop{found: found} }}),
	} {
		t.Run(name, func(t *testing.T) {
			rt := actors.New(actors.Config{})
			defer rt.Close()
			to, err := rt.Spawn(actors.NodeConfig{Protocol: holder})
			require.NoError(t, err)
			owner, err := rt.Spawn(actors.NodeConfig{Protocol: granter{}, RID: ownerRID})
			require.NoError(t, err)
			require.NoError(t, owner.Link(to))
			require.Empty(t, <-found)
		})
	}
}
