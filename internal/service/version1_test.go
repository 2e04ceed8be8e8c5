package service

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/testnet"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/overlay"
	"github.com/relay-overlay/relays/process"
)

func version1Ticket(t testing.TB) string {
	text, err := os.ReadFile("../../testdata/v1/ticket.txt")
	require.NoError(t, err)
	return strings.TrimSpace(string(text))
}

func TestAVersion1TicketIsRead(t *testing.T) {
	text := version1Ticket(t)
	got, err := ParseTicket(text)
	require.NoError(t, err)
	assert.Equal(t, "127.0.0.1:17001", got.Address)
	assert.Equal(t, text, got.Encode())

	// The recording has the stream on which it was redeemed.
	for _, stream := range testnet.ReadRecording(t, "../../testdata/v1/exchange.txt") {
		if open, _ := frame.DecodeOpen(stream[0][2]); open.Purpose == frame.Redeem {
			answer, err := frame.DecodeAnswer(stream[1][3])
			require.NoError(t, err)
			assert.Equal(t, open.Ticket, got.Secret[:])
			assert.Equal(t, answer.Param.ID.RID, got.Issuer)
			return
		}
	}
	t.Fatal("the recording redeems no ticket")
}

func TestADamagedTicketIsRefusedAndNotQuoted(t *testing.T) {
	text := version1Ticket(t)
	for i := range len(text) - 1 {
		for _, damaged := range []string{text[:i], text[:i] + string(text[i]^1) + text[i+1:]} {
			_, err := ParseTicket(damaged)
			require.ErrorIs(t, err, ErrTicket, damaged)
			require.NotContains(t, err.Error(), text[20:30])
		}
	}
	_, err := ParseTicket(strings.Replace(text, "relays1", "relays2", 1))
	assert.ErrorContains(t, err, "version 2")
}

func TestVersion1MessagesOfServicesAreRead(t *testing.T) {
	var got []string
	for _, stream := range testnet.ReadRecording(t, "../../testdata/v1/exchange.txt") {
		for _, b := range append(stream[0], stream[1]...) {
			var p wire.Packet
			if _, items, err := frame.DecodeHeader(b); err == nil {
				require.NoError(t, new(frame.Decoder).Decode(items, &p, func(wire.RID, string) {}))
			}
			for _, e := range p.Messages {
				m := overlay.Unwrap(process.Message{Action: e.Action, Body: e.Body, Refs: make([]process.Ref, len(e.Params))})
				h := parseHeader(m.Action)
				if member, ok := parseMember(m.Body); ok && h.kind == Reply {
					m.Body = fmt.Appendf(nil, "%s %s %.4f", member.Name, member.Address, float64(member.Share.Last-member.Share.First)/(1<<64))
				}
				got = append(got, fmt.Sprintf("%d %q %q %q %d", h.kind, h.key, h.action, m.Body, len(m.Refs)))
			}
		}
	}
	assert.Subset(t, got, []string{
		`1 "" "hello" "world" 0`,
		`2 "" "fail" "" 1`,
		`3 "abc" "put" "42" 0`,
		`4 "abc" "get" "" 1`,
		`5 "" "flush" "" 0`,
		`6 "" "value" "42" 0`,
		`6 "" "" "b 127.0.0.1:17002 0.5171" 0`,
		`7 "" "" "no" 0`,
		`8 "" "" "no handler for the action" 0`,
		`9 "" "" "" 1`,
	})
	assert.Equal(t, []Kind{1, 2, 3, 4, 5, 6, 7, 8, 9},
		[]Kind{Send, Call, Route, Ask, Broadcast, Reply, Failed, unknown, Census})
}

func FuzzWhatAServiceParses(f *testing.F) {
	f.Add(version1Ticket(f))
	f.Add(header{Ask, "key", "action"}.encode())
	f.Fuzz(func(t *testing.T, s string) {
		if got, err := ParseTicket(s); err == nil {
			again, err := ParseTicket(got.Encode())
			require.NoError(t, err)
			require.Equal(t, got, again)
		}
		if h := parseHeader(s); h.kind != 0 {
			require.Equal(t, s, h.encode())
		}
		if m, ok := parseMember([]byte(s)); ok {
			require.True(t, strings.HasSuffix(s, m.Name+m.Address))
		}
	})
}
