//go:build unix

package tests

import (
	"net"
	"regexp"
	"strings"

	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/internal/testenv/manual"
)

// withPodIP starts two members with the -listen of the manual's manifest, as Kubernetes would expand it.
func withPodIP(ip string) func(*kvFleet) {
	return func(f *kvFleet) {
		l, err := net.Listen("tcp", net.JoinHostPort(ip, "0"))
		if err != nil {
			f.Skip("this machine lacks the address:", err)
		}
		require.NoError(f, l.Close())

		var listen string
		for _, b := range manual.Read(f.T, "../docs/kubernetes.md").Blocks {
			if m := regexp.MustCompile(`"-listen=(.*):\d+"`).FindStringSubmatch(b.Text); m != nil {
				listen = strings.ReplaceAll(m[1], "$(POD_IP)", ip) + ":0"
			}
		}
		require.Contains(f, listen, ip)
		first := f.start(listen)
		members := []*kvMember{first, f.start(listen, first)}
		f.settle(members)
		f.terminate(members...)
	}
}
