package rig

import (
	"crypto/rand"
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"

	"github.com/google/uuid"
)

// cephConfig keeps every path in one directory and every socket on loopback, and the objects in memory.
const cephConfig = `[global]
fsid = %[1]s
mon host = v2:%[2]s
public addr = 127.0.0.1
cluster addr = 127.0.0.1
auth cluster required = none
auth service required = none
auth client required = none
ms mon client mode = crc
ms bind msgr1 = false
run dir = %[3]s
pid file = %[3]s/$name.$pid.pid
admin socket =
log file =
log to stderr = false
mon cluster log file = %[3]s/cluster.log
mon data = %[3]s/mon
osd data = %[3]s/osd
rgw data = %[3]s/rgw
crash dir = %[3]s/crash
keyring = %[3]s/keyring
osd objectstore = memstore
memstore device bytes = 8589934592
osd pool default size = 1
osd pool default pg num = 4
osd pool default pgp num = 4
osd crush chooseleaf type = 0
mon data avail crit = 0
paxos propose interval = 0.05
rgw crypt require ssl = false
rgw thread pool size = 16
# With a cache, each change would wait 30 s for the gateways that have been killed.
rgw cache enabled = false
`

// rados is the one monitor and disk that all Ceph stores of a run share, since they take
// long to start. Each store has a gateway of its own, and as a tenant its own bucket names.
var rados struct {
	sync.Mutex
	config string
}

func radosConfig(t T) string {
	t.Helper()
	rados.Lock()
	defer rados.Unlock()
	if rados.config != "" {
		return rados.config
	}
	if _, err := exec.LookPath("radosgw"); err != nil {
		t.Fatalf("Ceph is not installed; on Debian its packages are radosgw, ceph-mon and ceph-osd")
	}
	t = Outliving(t)
	dir, monitor, fsid := t.TempDir(), FreeAddress(t), uuid.NewString()
	config, monmap := WriteFile(t, filepath.Join(dir, "ceph.conf"), fmt.Sprintf(cephConfig, fsid, monitor, dir)), filepath.Join(dir, "monmap")
	WriteFile(t, filepath.Join(dir, "keyring"), "")
	Run(t, ceph(config, "monmaptool", "--create", "--addv", "a", "[v2:"+monitor+"]", "--fsid", fsid, monmap))
	Run(t, ceph(config, "ceph-mon", "-i", "a", "--mkfs", "--monmap", monmap))
	Start(t, ceph(config, "ceph-mon", "-f", "-i", "a")).AwaitPort(t, monitor)
	Run(t, ceph(config, "ceph", "osd", "create"))
	Run(t, Command("mkdir", filepath.Join(dir, "osd")))
	Run(t, ceph(config, "ceph-osd", "-i", "0", "--mkfs"))
	Start(t, ceph(config, "ceph-osd", "-f", "-i", "0"))
	// This makes the zone and its pools, which gateways that start together would race for.
	Run(t, ceph(config, "radosgw-admin", "user", "create", "--uid", "first", "--display-name", "first"))
	rados.config = config
	return config
}

func ceph(config, program string, args ...string) *exec.Cmd {
	return With(Command(program, args...), "CEPH_CONF="+config)
}

// startCeph starts a gateway, and on the first start makes the store's user.
func (s *Store) startCeph(t T) {
	t.Helper()
	config := radosConfig(t)
	if s.Process == nil {
		Run(t, ceph(config, "radosgw-admin", "user", "create", "--tenant", strings.ToLower(rand.Text()), "--uid", "gateway",
			"--display-name", "gateway", "--access-key", s.Key.AccessKeyID, "--secret", s.Key.SecretAccessKey, "--max-buckets", "0"))
	}
	frontend := "beast endpoint=" + s.address
	if s.certFile != "" {
		frontend = "beast ssl_endpoint=" + s.address + " ssl_certificate=" + s.certFile + " ssl_private_key=" + s.keyFile
	}
	s.Process = Start(t, ceph(config, "radosgw", "-f", "-n", "client.rgw", "--rgw-frontends", frontend))
	s.AwaitPort(t, s.address)
}
