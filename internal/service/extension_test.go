package service

import (
	"math"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/internal/slab"
)

// wholeExtension has every field.
const wholeExtension = "\x3f" + "\xac\x02" + "\x03key" + "\x80\x94\xeb\xdc\x03" + "\x04\x01n\x01v" + "\x04code"

// extensionSamples follows docs/wire.md. A release that speaks version 2 must read these bytes, so never change one.
var extensionSamples = map[string]extension{
	"":                         {},
	"\x01\x01":                 {number: 1},
	"\x02\x03key":              {key: "key"},
	"\x04":                     {nested: true},
	"\x08\xe8\x07":             {timeout: time.Microsecond},
	"\x10\x04\x01n\x01v":       {header: "\x01n\x01v"},
	"\x20\x04code":             {code: "code"},
	"\x21\x07\x02\x00\xff":     {number: 7, code: "\x00\xff"},
	"\x0d\xac\x02\xc0\x84\x3d": {number: 300, nested: true, timeout: time.Millisecond},
	"\x40\x04kind\x05":         {entity: "kind", stamp: 5},
	wholeExtension:             {number: 300, key: "key", nested: true, timeout: time.Second, header: "\x01n\x01v", code: "code"},
}

func TestTheSamplesOfExtensionsAreReadAndWrittenAlike(t *testing.T) {
	for encoded, x := range extensionSamples {
		assert.Equal(t, x, parseExtension(encoded))
		assert.Equal(t, encoded, x.encode(new(slab.Text)))
	}
	const encoded = "\x85\x01\x07\x02" // The bit for the depth is in a second byte.
	deep := extension{number: 7, nested: true, depth: 2}
	assert.Equal(t, deep, parseExtension(encoded))
	assert.Equal(t, encoded, deep.encode(new(slab.Text)))
}

func TestAHeaderIsItsNamesAndValuesInOrder(t *testing.T) {
	long := strings.Repeat("v", 128)
	fields := map[string]string{"b": "", "a": "\x00\xff", "": "no name", "c": long}
	want := Header("\x00\x07no name" + "\x01a\x02\x00\xff" + "\x01b\x00" + "\x01c\x80\x01" + long)
	got, err := EncodeHeader(fields)
	require.NoError(t, err)
	assert.Equal(t, want, got)
	assert.Equal(t, fields, want.Fields())

	assert.Nil(t, Header("").Fields())
	assert.Equal(t, map[string]string{"a": "1"}, Header("\x01a\x011"+"\x01b\x05cut").Fields())
}

// largestFields has as many fields and bytes as are allowed, and every length takes two bytes.
func largestFields() map[string]string {
	const size = MaxHeaderBytes / MaxHeaderFields / 2
	fields := map[string]string{}
	for i := range MaxHeaderFields {
		fields[strings.Repeat(string(rune('0'+i)), size)] = strings.Repeat("v", size)
	}
	return fields
}

func TestTheLargestExtensionSurvives(t *testing.T) {
	for _, fields := range []map[string]string{largestFields(), {"": strings.Repeat("v", MaxHeaderBytes)}} {
		h, err := EncodeHeader(fields)
		require.NoError(t, err)
		want := extension{
			number: math.MaxUint64, key: strings.Repeat("k", MaxKey), nested: true,
			timeout: math.MaxInt64, header: h, code: strings.Repeat("c", MaxCode),
		}
		got := parseExtension(want.encode(new(slab.Text)))
		assert.Equal(t, want, got)
		assert.Equal(t, fields, got.header.Fields())
	}
}

// tooManyFields is a header that no sender makes.
func tooManyFields() (h Header) {
	for i := range MaxHeaderFields + 1 {
		h += Header(appendString(appendString(nil, strconv.Itoa(i)), ""))
	}
	return h
}

func TestAHeaderKeepsToItsLimits(t *testing.T) {
	fields := tooManyFields().Fields()
	require.Len(t, fields, MaxHeaderFields)
	fields["one more"] = ""
	_, err := EncodeHeader(fields)
	require.ErrorIs(t, err, ErrLimit)

	long := strings.Repeat("v", MaxHeaderBytes)
	_, err = EncodeHeader(map[string]string{"n": long})
	require.ErrorIs(t, err, ErrLimit)
	assert.Nil(t, Header(appendString(appendString(nil, "n"), long+"v")).Fields())
}

func TestWhatALaterReleaseAddsToAnExtensionIsIgnored(t *testing.T) {
	for encoded, want := range extensionSamples {
		if encoded == "" {
			continue
		}
		set, rest := encoded[0], encoded[1:]
		for _, later := range []string{
			encoded + "\xff\xff",
			// From bit 7 on, the set takes a second byte.
			string([]byte{set | 0x80, 0x22}) + rest + "\x05later",
		} {
			assert.Equal(t, want, parseExtension(later), "%q", later)
		}
	}
}

// unreadableExtensions each have a sound field, which must not be taken either.
func unreadableExtensions() []string {
	all := []string{"\x05" + strings.Repeat("\xff", 10) + "\x01", "\x06" + strings.Repeat("\xff", 9) + "\x01"}
	for _, x := range []extension{
		{number: 1, key: strings.Repeat("k", MaxKey+1)},
		{number: 1, header: Header(strings.Repeat("h", maxEncodedHeader+1))},
		{number: 1, code: strings.Repeat("c", MaxCode+1)},
	} {
		all = append(all, x.encode(new(slab.Text)))
	}
	for n := 1; n < len(wholeExtension); n++ {
		all = append(all, wholeExtension[:n])
	}
	return all
}

func TestAnExtensionThatCannotBeReadIsIgnoredAsAWhole(t *testing.T) {
	for _, s := range unreadableExtensions() {
		assert.Zero(t, parseExtension(s), "%.40q", s)
	}
}

const endlessTimeout = "\x08\xff\xff\xff\xff\xff\xff\xff\xff\xff\x01"

func TestATimeoutThatOverflowsIsTheLongest(t *testing.T) {
	assert.Equal(t, extension{timeout: math.MaxInt64}, parseExtension(endlessTimeout))
}

func FuzzExtension(f *testing.F) {
	for s := range extensionSamples {
		f.Add(s)
	}
	for _, s := range append(unreadableExtensions(), endlessTimeout, string(tooManyFields()), "\x01n\x01v\x01n\x01w") {
		f.Add(s)
	}
	f.Fuzz(func(t *testing.T, s string) {
		x := parseExtension(s)
		require.LessOrEqual(t, len(x.key), MaxKey)
		require.LessOrEqual(t, len(x.header), maxEncodedHeader)
		require.LessOrEqual(t, len(x.code), MaxCode)
		require.GreaterOrEqual(t, x.timeout, time.Duration(0))
		require.Equal(t, x, parseExtension(x.encode(new(slab.Text))))

		for _, h := range []Header{x.header, Header(s)} {
			fields := h.Fields()
			require.LessOrEqual(t, len(fields), MaxHeaderFields)
			for name, value := range fields {
				require.LessOrEqual(t, max(len(name), len(value)), MaxHeaderBytes)
			}
			if again, err := EncodeHeader(fields); err == nil {
				require.Equal(t, fields, again.Fields())
			}
		}
	})
}
