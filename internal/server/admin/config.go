package admin

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/certsts/certsts/internal/lib/apierr"
	"github.com/certsts/certsts/internal/snapshot/switches"
)

const subsystem = "identity_tls"

var configError = apierr.Kind{Status: http.StatusBadRequest, Code: "XMinioConfigError"}

// A configKey is one switch under the name that mc knows.
type configKey struct {
	name, variable, help string
	of                   func(*switches.Pair) *switches.Switch
}

var configKeys = []configKey{
	{"skip_verify", switches.EnvSkipVerify, "accept certificates without verifying their chain; off overrides every IdentityTLS",
		func(p *switches.Pair) *switches.Switch { return &p.SkipVerify }},
	{"enable", switches.EnvEnable, "issue and accept credentials for certificates; off overrides every IdentityTLS, and locks you out too",
		func(p *switches.Pair) *switches.Switch { return &p.Enable }},
}

// A setting is a key, and what it is set to.
type setting struct {
	configKey
	value switches.Switch
}

func findKey(name string) (configKey, error) {
	i := slices.IndexFunc(configKeys, func(k configKey) bool { return k.name == name })
	if i < 0 {
		return configKey{}, configError.Newf("%s has no key %s; its keys are enable and skip_verify", subsystem, apierr.Quote(name))
	}
	return configKeys[i], nil
}

// words returns what follows the subsystem in a config line.
func words(line string) ([]string, error) {
	fields := append(strings.Fields(line), "")
	// "_" is mc's name for a subsystem's default target.
	if strings.TrimSuffix(fields[0], ":_") != subsystem {
		return nil, configError.Newf("the subsystem %s is unknown; certsts has only %s", apierr.Quote(fields[0]), subsystem)
	}
	return fields[1 : len(fields)-1], nil
}

// parseSet reads `identity_tls key=value…`.
func parseSet(line string) (settings []setting, err error) {
	pairs, err := words(line)
	if err == nil && len(pairs) == 0 {
		err = configError.New("there is nothing to set; give enable=on|off or skip_verify=on|off")
	}
	if err != nil {
		return nil, err
	}
	for _, pair := range pairs {
		name, value, hasValue := strings.Cut(pair, "=")
		var s setting
		if s.configKey, err = findKey(name); err != nil {
			return nil, err
		}
		if !hasValue || slices.ContainsFunc(settings, func(other setting) bool { return other.name == name }) {
			return nil, configError.Newf("give %s once, as %[1]s=on or %[1]s=off", name)
		}
		if len(value) >= 2 && value[0] == value[len(value)-1] && (value[0] == '"' || value[0] == '\'') {
			value = value[1 : len(value)-1]
		}
		if s.value, err = switches.Parse(value); err != nil {
			return nil, configError.Newf("%s: %v", name, err)
		}
		settings = append(settings, s)
	}
	return settings, nil
}

// parseKeys reads `identity_tls [key…]`, where no key means all. Each comes back unset.
func parseKeys(line string) (settings []setting, err error) {
	names, err := words(line)
	if err != nil {
		return nil, err
	}
	for _, name := range names {
		if _, err := findKey(name); err != nil {
			return nil, err
		}
	}
	for _, key := range configKeys {
		if len(names) == 0 || slices.Contains(names, key.name) {
			settings = append(settings, setting{configKey: key})
		}
	}
	return settings, nil
}

func formatLine(settings []setting) string {
	line := subsystem
	for _, s := range settings {
		line += fmt.Sprintf(" %s=%s", s.name, s.value)
	}
	return line
}

func (h *Handler) setConfig(c *request) error   { return h.changeConfig(c, parseSet) }
func (h *Handler) resetConfig(c *request) error { return h.changeConfig(c, parseKeys) }

func (h *Handler) changeConfig(c *request, parse func(string) ([]setting, error)) error {
	line, err := unseal(c.r.Context(), c.caller.Token.Secret.Reveal(), c.body)
	if err != nil {
		return err
	}
	settings, err := parse(string(line))
	if err != nil {
		return err
	}
	env := h.Auth.Snapshots.Current().Env
	for _, s := range settings {
		if fixed := *s.of(&env); fixed != switches.Unset && s.value != switches.Unset && s.value != fixed {
			return configError.Newf("%s cannot be set to %s while the server's environment has %s=%s", s.name, s.value, s.variable, fixed)
		}
	}
	err = h.Switches.Update(c.r.Context(), func(stored *switches.Pair) {
		for _, s := range settings {
			*s.of(stored) = s.value
		}
	})
	if err != nil {
		return apierr.ServiceUnavailable.New("the switches cannot be stored; try again").Because(err)
	}
	c.event.Resource, c.event.Reason = subsystem, "stored "+formatLine(settings)
	c.w.Header().Set("X-Minio-Config-Applied", "true")
	c.w.WriteHeader(http.StatusOK)
	return nil
}

// getConfig shows the switches in force: a variable, or else the stored value.
func (h *Handler) getConfig(c *request) error {
	settings, err := parseKeys(c.query.Get("key"))
	if err != nil {
		return err
	}
	current := h.Auth.Snapshots.Current()
	inForce := current.Env.Or(current.Stored)
	for i, s := range settings {
		settings[i].value = *s.of(&inForce)
	}
	sealed, err := seal(c.caller.Token.Secret.Reveal(), []byte(formatLine(settings)+"\n"))
	if err != nil {
		return err
	}
	c.w.Header().Set("Content-Type", "application/octet-stream")
	_, err = c.w.Write(sealed)
	return err
}

// These have exactly the fields that mc knows: it refuses any other.
type (
	help struct {
		Subsystem       string    `json:"subSys"`
		Description     string    `json:"description"`
		MultipleTargets bool      `json:"multipleTargets"`
		Keys            []keyHelp `json:"keysHelp"`
	}
	keyHelp struct {
		Key             string `json:"key"`
		Description     string `json:"description"`
		Optional        bool   `json:"optional"`
		Type            string `json:"type"`
		MultipleTargets bool   `json:"multipleTargets"`
	}
)

func (*Handler) helpConfig(c *request) error {
	const description = "credentials for X.509 client certificates"
	response := help{Keys: []keyHelp{{Key: subsystem, Description: description}}}
	if name := c.query.Get("subSys"); name != "" {
		settings, err := parseKeys(name + " " + c.query.Get("key"))
		if err != nil {
			return err
		}
		response = help{Subsystem: subsystem, Description: description}
		for _, s := range settings {
			if c.query.Has("env") {
				s.name = s.variable
			}
			response.Keys = append(response.Keys, keyHelp{Key: s.name, Description: s.help, Optional: true, Type: "on|off"})
		}
	}
	c.w.Header().Set("Content-Type", "application/json")
	return json.NewEncoder(c.w).Encode(response)
}
