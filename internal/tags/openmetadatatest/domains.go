package openmetadatatest

import (
	"crypto/rand"
	"encoding/json"
	"net/http"
	"slices"
)

// Domain is a domain that the server knows.
type Domain struct {
	ID          string `json:"id"`
	Name        string `json:"name"`
	DisplayName string `json:"displayName,omitempty"`
	Description string `json:"description"`
	Type        string `json:"domainType"`
}

// Domain returns the domain of that name, which is empty if there is none.
func (s *Server) Domain(name string) Domain {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.domains[name]
}

func (s *Server) createDomain(w http.ResponseWriter, r *http.Request) {
	s.mu.Lock()
	defer s.mu.Unlock()
	var d Domain
	body := json.NewDecoder(r.Body)
	body.DisallowUnknownFields()
	switch err := body.Decode(&d); {
	case r.Header.Get("Content-Type") != "application/json":
		refuse(w, http.StatusUnsupportedMediaType, "not JSON")
	case err != nil || d.ID != "" || d.Name == "" || d.Description == "" ||
		!slices.Contains([]string{"Source-aligned", "Consumer-aligned", "Aggregate"}, d.Type):
		refuse(w, http.StatusBadRequest, "a domain needs a name, a description and a domainType")
	case s.domains[d.Name].ID != "":
		refuse(w, http.StatusConflict, "the domain exists")
	default:
		d.ID = rand.Text()
		s.domains[d.Name] = d
		reply(w, http.StatusCreated, d)
	}
}

func (s *Server) getDomain(w http.ResponseWriter, r *http.Request) {
	if d := s.Domain(r.PathValue("name")); d.ID != "" {
		reply(w, http.StatusOK, d)
	} else {
		refuse(w, http.StatusNotFound, "no such domain")
	}
}

func (s *Server) patchDomain(w http.ResponseWriter, r *http.Request) {
	s.mu.Lock()
	defer s.mu.Unlock()
	var patch []struct{ Op, Path, Value string }
	if r.Header.Get("Content-Type") != "application/json-patch+json" || json.NewDecoder(r.Body).Decode(&patch) != nil {
		refuse(w, http.StatusUnsupportedMediaType, "not a JSON Patch")
		return
	}
	for _, d := range s.domains {
		if d.ID != r.PathValue("id") {
			continue
		}
		for _, change := range patch {
			field := map[string]*string{"/displayName": &d.DisplayName, "/description": &d.Description}[change.Path]
			if field == nil || change.Op != "add" && (change.Op != "replace" || *field == "") {
				refuse(w, http.StatusBadRequest, "the patch does not apply")
				return
			}
			*field = change.Value
		}
		s.domains[d.Name] = d
		reply(w, http.StatusOK, d)
		return
	}
	refuse(w, http.StatusNotFound, "no such domain")
}
