package rig

import (
	"net/http"
	"os/exec"
)

// An Agent is a running certsts agent with an S3 endpoint.
type Agent struct {
	*Process
	Address string
	// Key is its local key.
	Key  Credentials
	HTTP *http.Client
}

// StartAgent returns an agent that has tried to log in, with the certificate in a directory.
func (s *Server) StartAgent(t T, certDir string) *Agent {
	t.Helper()
	a := &Agent{Address: FreeAddress(t), Key: NewUpstreamKey()}
	transport := &http.Transport{DisableCompression: true, MaxIdleConnsPerHost: 64}
	t.Cleanup(transport.CloseIdleConnections)
	a.Process, a.HTTP = Start(t, a.Command(t, "--endpoint", "https://"+s.STS, "--cert-dir", certDir)), &http.Client{Transport: transport}
	a.AwaitLog(t, "serving S3")
	t.Cleanup(func() { CheckNoSecrets(t, "the agent's log", a.Stderr.String()) })
	return a
}

// Command prepares certsts agent, with this one's address and key.
func (a *Agent) Command(t T, args ...string) *exec.Cmd {
	t.Helper()
	return With(Command(Binary(t, "certsts"), append([]string{"agent", "--s3-listen", a.Address}, args...)...),
		"CERTSTS_LOCAL_ACCESS_KEY_ID="+a.Key.AccessKeyID, "CERTSTS_LOCAL_SECRET_ACCESS_KEY="+a.Key.SecretAccessKey)
}

// InFrontOf returns the server as its callers see it through the agent.
func (a *Agent) InFrontOf(s *Server) *Server {
	through := *s
	through.S3, through.HTTP, through.plain = a.Address, a.HTTP, true
	return &through
}
