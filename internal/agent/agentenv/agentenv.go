// Package agentenv holds the names that the agent and the webhook that injects it must agree on.
//
// The agent's image may be older than the webhook. So a setting that an older agent may ignore is a variable,
// and one that it must not ignore is a flag, which it refuses.
package agentenv

import (
	"strconv"
	"time"
)

// CredentialsPath is the path of the agent's container credentials endpoint.
const CredentialsPath = "/credentials"

const (
	// GatewayMargin is how much longer the agent waits for the gateway than the gateway does for its store, so that the gateway's own error arrives.
	GatewayMargin = 30 * time.Second
	// DefaultGatewayTimeout goes with the default of the server's --upstream-timeout.
	DefaultGatewayTimeout = 2*time.Minute + GatewayMargin
	// DefaultStallTimeout is how long the agent waits for a caller that stalls in a body.
	DefaultStallTimeout = 5 * time.Minute
)

// These are the environment variables that only the agent reads.
const (
	AccessKey = "CERTSTS_LOCAL_ACCESS_KEY_ID"
	SecretKey = "CERTSTS_LOCAL_SECRET_ACCESS_KEY"
	// Token holds the token of the credentials endpoint, in place of a file.
	Token = "CERTSTS_AGENT_TOKEN"
	// ServerCAs holds the PEM of further CAs that verify the server, or its first part.
	ServerCAs = "CERTSTS_SERVER_CAS"
	// Warnings holds the injector's warnings, one on each line, for the agent to log.
	Warnings = "CERTSTS_WARNINGS"
	// MemoryLimit holds the container's memory limit in bytes.
	MemoryLimit = "CERTSTS_MEMORY_LIMIT"
	// CheckListening, if it is "true", makes --check pass as soon as the agent listens, without a call to the server.
	CheckListening = "CERTSTS_CHECK_LISTENING"
)

// ServerCAsPart names the variable with one part of the CAs, counting from 1. Linux limits the length of each variable.
func ServerCAsPart(number int) string {
	if number == 1 {
		return ServerCAs
	}
	return ServerCAs + "_" + strconv.Itoa(number)
}
