package admin

import (
	"sluice/internal/authz"
	"sluice/internal/store"
	"sluice/internal/workflow"
)

// The sections of the settings. They share one version, and a 0 sets nothing.
type (
	Concurrency struct {
		workflow.Meta
		PerUser int `json:"per_user" required:"false" minimum:"0" maximum:"100000" doc:"Further queries of one caller wait."`
		Overall int `json:"overall" required:"false" minimum:"0" maximum:"100000" doc:"Further queries of anyone wait."`
	}
	Timeouts struct {
		workflow.Meta
		QuerySeconds  int `json:"query_seconds" required:"false" minimum:"0" maximum:"31536000" doc:"A query is cancelled that long after it was submitted."`
		ClientSeconds int `json:"client_seconds" required:"false" minimum:"0" maximum:"31536000" doc:"Shortens queries.client_timeout."`
	}
	Retention struct {
		workflow.Meta
		AuditDays int `json:"audit_days" required:"false" minimum:"0" maximum:"36500" doc:"Stands in for audit.retention_days."`
	}
	Maintenance struct {
		workflow.Meta
		Enabled bool   `json:"enabled" doc:"New statements are refused. Running ones finish."`
		Message string `json:"message" required:"false" maxLength:"1000"`
	}
)

func settingRoutes(r *router) {
	settingSection(r, "concurrency",
		func(m workflow.Meta, s store.Settings) Concurrency {
			return Concurrency{m, s.MaxConcurrentPerUser, s.MaxConcurrent}
		},
		func(v Concurrency, s *store.Settings) { s.MaxConcurrentPerUser, s.MaxConcurrent = v.PerUser, v.Overall })
	settingSection(r, "timeouts",
		func(m workflow.Meta, s store.Settings) Timeouts {
			return Timeouts{m, s.QueryTimeoutSeconds, s.ClientTimeoutSeconds}
		},
		func(v Timeouts, s *store.Settings) {
			s.QueryTimeoutSeconds, s.ClientTimeoutSeconds = v.QuerySeconds, v.ClientSeconds
		})
	settingSection(r, "retention",
		func(m workflow.Meta, s store.Settings) Retention { return Retention{m, s.AuditRetentionDays} },
		func(v Retention, s *store.Settings) { s.AuditRetentionDays = v.AuditDays })
	settingSection(r, "maintenance",
		func(m workflow.Meta, s store.Settings) Maintenance {
			return Maintenance{m, s.Maintenance, s.MaintenanceMessage}
		},
		func(v Maintenance, s *store.Settings) { s.Maintenance, s.MaintenanceMessage = v.Enabled, v.Message })
}

func settingSection[V any](r *router, name string, get func(workflow.Meta, store.Settings) V, set func(V, *store.Settings)) {
	show := func(c *workflow.Call) V {
		return get(workflow.Meta{ID: name, Version: store.AllSettings.Version(c.State, store.SettingsID)}, c.State.Settings())
	}
	handle(r, "GET /api/config/"+name, "Read the "+name+" settings", opsOrGrant, func(c *workflow.Call, _ *struct{}) (V, error) { return show(c), nil })
	handle(r, "PUT /api/config/"+name, "Change the "+name+" settings", opsOrGrant, func(c *workflow.Call, in *struct {
		Match
		Why
		Body V
	},
	) (V, error) {
		err := c.Apply("settings."+name, in.Reason, func(ch *authz.Change) error {
			err := workflow.CheckVersion(ch.Tx, store.AllSettings, store.SettingsID, in.expected(any(&in.Body).(hasMeta).Metadata().Version))
			settings := ch.Before().Settings()
			set(in.Body, &settings)
			store.AllSettings.Put(ch.Tx, store.SettingsID, settings)
			return err
		})
		return show(c), err
	})
}
