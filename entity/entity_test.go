package entity_test

import (
	"context"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/entity"
)

// lifecycle is count with two more actions. It replies to "exists" with true or false.
func lifecycle(ctx context.Context, e *entity.Entity[int], m relays.Message) error {
	switch m.Action {
	case "exists":
		return m.Reply(relays.Message{Body: []byte(strconv.FormatBool(e.Exists()))})
	case "delete":
		e.Delete()
	}
	return count(ctx, e, m)
}

func (m *member) do(t *testing.T, key, action, body string) string {
	t.Helper()
	reply, err := m.kind.Ask(t.Context(), key, relays.Message{Action: action, Body: []byte(body)})
	require.NoError(t, err)
	return string(reply.Body)
}

func TestAnEntityExistsFromItsFirstChangeUntilItIsDeleted(t *testing.T) {
	withAndWithoutStore(t, entity.Config[int]{Name: "counter", Handler: lifecycle, Shards: 2}, func(t *testing.T, f *fleet[int]) {
		first := f.hosts(1)[0]
		first.add(t, "read", 0)
		first.fill(t, []string{"kept", "zero again", "deleted", "made anew"}, 5)
		first.add(t, "zero again", -5)
		first.do(t, "deleted", "delete", "")
		first.do(t, "made anew", "delete", "2")
		first.do(t, "never there", "delete", "")
		check := func(m *member) {
			for key, sum := range map[string]int{"kept": 5, "zero again": 0, "made anew": 2} {
				assert.Equal(t, "true", m.do(t, key, "exists", ""), key)
				assert.Equal(t, sum, m.add(t, key, 0), key)
			}
			for _, key := range []string{"read", "deleted", "never there"} {
				assert.Equal(t, "false", m.do(t, key, "exists", ""), key)
				assert.Zero(t, m.add(t, key, 0), key)
			}
		}
		check(first)
		second := f.join(f.start("b"), first)
		f.leave(first)
		check(second)
	})
}

func TestAReadCreatesNoEntity(t *testing.T) {
	withoutStore(t, counters(2), func(t *testing.T, f *fleet[int]) {
		host := f.hosts(1)[0]
		host.expect(t, keys(10), 0)
		assert.Zero(t, host.status().Entities)
		f.leave(host)
		assert.Empty(t, eventsOf[relays.Event](f))
	})
}

func TestAKeyIsAnyBytesUpToTheLimit(t *testing.T) {
	withAndWithoutStore(t, counters(2), func(t *testing.T, f *fleet[int]) {
		members := f.hosts(2)
		keys := []string{"", "\x00", "\xff\xfe", strings.Repeat("k", relays.MaxKey)}
		members[0].fill(t, keys, 1)
		members[1].fill(t, keys, 1)
		last := f.join(f.start("b"), members[0])
		f.leave(members...)
		last.expect(t, keys, 2)
	})
}
