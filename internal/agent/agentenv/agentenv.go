// Package agentenv holds the names that the agent and the webhook that injects it must agree on.
package agentenv

// CredentialsPath is the path of the agent's container credentials endpoint.
const CredentialsPath = "/credentials"

// These are the environment variables that only the agent reads.
const (
	AccessKey = "CERTSTS_LOCAL_ACCESS_KEY_ID"
	SecretKey = "CERTSTS_LOCAL_SECRET_ACCESS_KEY"
	// Token holds the token of the credentials endpoint, in place of a file.
	Token = "CERTSTS_AGENT_TOKEN"
	// ServerCAs holds the PEM of further CAs that verify the server.
	ServerCAs = "CERTSTS_SERVER_CAS"
)
