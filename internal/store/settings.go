package store

// Settings are what operators change while the gateway runs. A zero means that
// nothing is set here.
type Settings struct {
	// MaxConcurrentPerUser makes further queries of one caller wait, as a role's limit does.
	MaxConcurrentPerUser int `json:"max_concurrent_per_user,omitempty"`
	// MaxConcurrent makes further queries of anyone wait.
	MaxConcurrent int `json:"max_concurrent,omitempty"`
	// QueryTimeoutSeconds cancels a query that long after it was submitted.
	QueryTimeoutSeconds int `json:"query_timeout_seconds,omitempty"`
	// ClientTimeoutSeconds shortens queries.client_timeout.
	ClientTimeoutSeconds int `json:"client_timeout_seconds,omitempty"`
	// AuditRetentionDays stands in for the configuration's retention.
	AuditRetentionDays int `json:"audit_retention_days,omitempty"`
	// Maintenance refuses new statements, with MaintenanceMessage. Running ones finish.
	Maintenance        bool   `json:"maintenance,omitempty"`
	MaintenanceMessage string `json:"maintenance_message,omitempty"`
}

// SettingsID is the id of the one record of AllSettings.
const SettingsID = "gateway"

// AllSettings holds the Settings.
var AllSettings = Define[Settings]("settings")

// Settings returns those in force.
func (s *State) Settings() Settings {
	settings, _ := AllSettings.Get(s, SettingsID)
	return settings
}
