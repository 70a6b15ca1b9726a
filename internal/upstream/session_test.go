package upstream

import (
	"net/http"
	"net/url"
	"reflect"
	"strings"
	"testing"

	"sluice/internal/config"
)

func TestParseSessionFollowsTrinosRules(t *testing.T) {
	got, err := ParseSession(http.Header{
		"X-Trino-User":               {"zo\xeb", "second"},
		"X-Trino-Catalog":            {"tpch"},
		"X-Trino-Session":            {"", "a=1, c.b = x+y%2C%3D", "a=2"},
		"X-Trino-Client-Tags":        {"one, two,,", "three"},
		"X-Trino-Prepared-Statement": {"my+query=SELECT+%3F"},
		"X-Trino-Extra-Credential":   {"password=secret"},
		"X-Trino-Original-User":      {"admin"},
		"X-Presto-User":              {"admin"},
	})
	want := Session{
		User: "zoë", Catalog: "tpch", ClientTags: []string{"one", "two", "three"},
		Properties: map[string]string{"a": "2", "c.b": "x y,="},
		Prepared:   map[string]string{"my query": "SELECT ?"},

		ExtraCredentials: map[string]config.Secret{"password": "secret"},
	}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v\nwant %+v", got, err, want)
	}
}

func TestASessionSurvivesItsHeaders(t *testing.T) {
	want := Session{
		User: "zoë", Catalog: "c", Schema: "s", Path: "c.s, c.t", TransactionID: NoTransaction, TimeZone: "+02:00",
		Language: "fr", Source: "cli", ClientInfo: `{"a": 1}`, TraceToken: "t", RoutingGroup: "etl",
		ClientTags: []string{"a", "b"}, Capabilities: []string{"PATH"}, Encodings: []string{"json+lz4", "json"},
		Properties:        map[string]string{"p": "a,q=1\r\n"},
		Roles:             map[string]string{"system": "ALL"},
		ResourceEstimates: map[string]string{"EXECUTION_TIME": "5m"},
		ExtraCredentials:  map[string]config.Secret{"token": "a=b, ü"},
		Prepared: map[string]string{
			"a=b,c": "SELECT '日本'", "long": strings.Repeat("SELECT 1 ", 1000), "pretender": zstdPrefix + "AAAA",
		},
	}
	fields := reflect.ValueOf(want)
	for i := range fields.NumField() {
		if fields.Field(i).IsZero() && fields.Field(i).Type() != reflect.TypeFor[Cluster]() { // which has no header
			t.Errorf("this test does not set %s", fields.Type().Field(i).Name)
		}
	}
	if got, err := ParseSession(want.header()); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v\nwant %+v", got, err, want)
	}
}

func TestParseSessionNamesWhatIsWrong(t *testing.T) {
	packed := func(size int) string { return url.QueryEscape(compressSQL(strings.Repeat("x", size))) }
	for _, c := range []struct{ header, value, want string }{
		{"X-Trino-Session", "a", "name=value"},
		{"X-Trino-Extra-Credential", "a=%zz", "name=value"},
		{"X-Trino-Session", "a=b=c", "name=value"},
		{"X-Trino-Session", "a=%zz", `"a" is not URL-encoded`},
		{"X-Trino-Schema", "s", "X-Trino-Catalog is not"},
		{preparedHeader, "%zz=1", "not URL-encoded"},
		{preparedHeader, "a=$zstd:!!", "not base64url"},
		{preparedHeader, "a=$zstd:AAAAAAAA", "not a zstd frame"},
		{preparedHeader, "a=" + packed(MaxPreparedBytes+1), "larger than 8 MB"},
		{preparedHeader, "a=" + packed(MaxPreparedBytes/2) + ",b=" + packed(MaxPreparedBytes/2+1), "larger than 8 MB"},
	} {
		_, err := ParseSession(http.Header{c.header: {c.value}})
		if err == nil || !strings.Contains(err.Error(), c.want) || !strings.Contains(err.Error(), c.header) {
			t.Errorf("%s: %.40s: got %v, want %q", c.header, c.value, err, c.want)
		}
	}
}
