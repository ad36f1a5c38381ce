//go:build clients

package clients

import (
	"testing"

	"github.com/certsts/certsts/test/rig"
)

func TestJavaScript(t *testing.T) {
	t.Parallel()
	node := find(t, "node")
	find(t, "npm")
	modules := rig.Tool(t, "node_modules")
	for _, client := range []string{"sdk2", "sdk3", "minio"} {
		t.Run(client, func(t *testing.T) {
			eachWay(t, nil, func(t *testing.T, st *stack) {
				step := func(name string) func() {
					return func() {
						cmd := st.command(node, rig.Path("test", "clients", "testdata", "clients.js"), client, st.URL(), name)
						rig.Run(t, rig.With(cmd, "NODE_PATH="+modules, "NODE_EXTRA_CA_CERTS="+st.ca, "AWS_REGION="+rig.Region))
					}
				}
				st.roundTrip(t, step("upload"), step("download"))
				step("more")()
				st.wantEmpty(t)
			})
		})
	}
}
