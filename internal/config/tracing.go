package config

// Tracing is a receiver of OpenTelemetry traces, by OTLP over HTTP.
type Tracing struct {
	// URL is the receiver's base URL, or a full one that ends in /v1/traces.
	URL string `yaml:"url"`
	// Sample is the share of statements to trace, of those whose client has not decided. By default it is all.
	Sample float64 `yaml:"sample"`
	// Headers go with each request, for the receiver's credentials.
	Headers map[string]Secret `yaml:"headers"`
	ClientTLS
}

func (t *Tracing) check(s section) {
	if t == nil {
		return
	}
	if s.required("url", t.URL) {
		s.url("url", t.URL)
	}
	if !s.has("sample") {
		t.Sample = 1
	}
	if inRange := t.Sample >= 0 && t.Sample <= 1; !inRange {
		s.fail("sample", "must be from 0 to 1, such as 0.05 for one statement in twenty")
	}
	for name, value := range t.Headers {
		s.in("headers").headerValue(name, name+string(value))
	}
	t.ClientTLS.check(s)
}
