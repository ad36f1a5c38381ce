package webhook

import (
	"net"
	"testing"

	"github.com/certsts/certsts/test/expect"
)

func TestGuardRefusesTheServersNames(t *testing.T) {
	w := &Webhooks{Namespace: "storage", ServerNames: func() []string { return []string{"s3.example.com", "*.s3.example.com", "10.0.0.7"} }}
	for name, refused := range map[string]bool{
		"certsts.storage": true, "certsts.storage.svc": true, "CertSTS.storage.svc.": true, "certsts.storage.svc.corp.internal": true,
		"*.storage.svc": true, "*.*.svc": true, "s3.example.com": true, "s*.example.com": true, "*.example.com": true,
		"bucket.s3.example.com": true, "10.0.0.7": true, "s3.example.com\x00.evil.example": true,
		"app.team-a.svc": false, "*.team-a.svc.cluster.local": false, "www.example.com": false, "10.0.0.8": false, "reportsWriter": false,
	} {
		t.Run(name, func(t *testing.T) {
			expect.Equal(t, "whether it is refused as a DNS name", w.checkHostNames(hostNames("lake", []string{name}, nil)) != nil, refused)
			expect.Equal(t, "whether it is refused as the only name", w.checkHostNames(hostNames(name, nil, nil)) != nil, refused)
		})
	}
	expect.Fails(t, w.checkHostNames(hostNames("lake", nil, []net.IP{net.IPv4(10, 0, 0, 7)})), "10.0.0.7")
}
