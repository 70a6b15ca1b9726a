package classify

import (
	"fmt"
	"regexp"
	"strings"
)

// inText is the share for a sign that is sure enough to be believed in a few lines of free text.
const inText = 0.01

var builtinKinds = []Kind{email, phone, card, iban, nationalID, ipAddress, birthDate, personName, streetAddress}

func phrases(list string) []string { return strings.Split(list, ", ") }

var email = Kind{
	name: "Email",
	signs: []sign{{
		shape: `[\p{L}\d_+-]@[\p{L}\d-]+(\.[\p{L}\d-]+)*\.\p{L}{2,}`,
		check: "NOT " + matches("m", `(?i)\.(png|jpe?g|gif|svg|webp|js|css|service)$`),
	}},
	hints: []hint{{names: phrases("email, mail, email address, courriel, correo"), fits: matches("v", `\S@\S`)}},
}

var phone = Kind{
	name: "Phone",
	signs: []sign{
		{shape: `\B\+[1-9][\d ().-]{6,18}\d`, check: "length(d) BETWEEN 9 AND 15 AND NOT " + matches("m", `^\+\d+\.\d+$`), share: inText, agreement: 0.5},
		{shape: `(\(\d{3}\) ?|\b\d{3}[-.])\d{3}[-.]\d{4}\b`, check: matches("d", `^[2-9]\d\d[2-9]`), share: inText, least: 2, agreement: 0.85},
		{shape: `^\(?0[1-9]\d{0,3}\)?[ ./-]\d[\d .-]{5,12}$`, check: "length(d) BETWEEN 10 AND 12 AND NOT " + matches("m", datePattern), share: 0.6, least: 3},
	},
	hints: []hint{{
		names: phrases("phone, telephone, tel, mobile, cell, cellphone, fax, msisdn, telefon, telefono, whatsapp, contact number"),
		fits:  matches("v", `(?i)^\+?([ ()./-]*\d){7,15}( ?(x|ext\.?) ?\d+)?$`) + " AND NOT " + matches("v", datePattern),
	}},
}

var card = Kind{
	name: "Card",
	signs: []sign{{
		shape: `\b\d{4}([ -]?\d{4}){3}\b|\b3[47]\d\d[ -]?\d{6}[ -]?\d{5}\b`,
		check: matches("d", `^(4|5[0-8]|2[2-7]|3[457]|6)`) + " AND " + luhn, least: 3, agreement: 0.5,
	}},
	hints: []hint{{
		names: phrases("card, credit card, pan, cc, ccn"),
		fits:  sign{shape: `^\d([ -]?\d){11,18}$`, check: luhn}.valid(),
	}},
}

var ibanSign = sign{
	shape: `\b[A-Z]{2}\d\d( ?[A-Z\d]{4}){2,7}( ?[A-Z\d]{1,3})?\b|^[a-z]{2}\d\d[a-z\d ]{11,38}$`,
	check: "length(d) >= 15 AND " + mod97, least: 2, agreement: 0.3,
}

var iban = Kind{
	name:  "IBAN",
	signs: []sign{ibanSign},
	hints: []hint{{names: phrases("iban"), fits: ibanSign.valid()}},
}

var ipAddress = Kind{
	name: "IPAddress",
	signs: []sign{
		// A version of four numbers starts low, and few addresses do outside 10.0.0.0/8.
		{shape: `\b\d+(\.\d+){3,}\b`, check: "TRY_CAST(m AS ipaddress) IS NOT NULL AND NOT " + matches("m", `^(\d|1[1-9])\.`), share: inText, least: 2, agreement: 0.7},
		{shape: `(?i)\b[\da-f]{4}(:[\da-f]{0,4}){2,7}\b`, check: "TRY_CAST(m AS ipaddress) IS NOT NULL", share: inText, agreement: 0.7},
	},
	hints: []hint{{
		names: phrases("ip, ipv, ip address, ip addr, remote addr"),
		fits:  matches("v", `(?i)^(\d{1,3}(\.\d{1,3}){3}|[\da-f]{0,4}(:[\da-f]{0,4}){2,7})\b`),
	}},
}

const (
	datePattern = `^((19|20)\d\d[-/.]\d\d?[-/.]\d\d?|\d\d?[-/. ](\d\d?|\p{L}{3,9})[-/. ](19|20)\d\d|\p{L}{3,9} \d\d?, (19|20)\d\d)([ T]00:00.*)?$`
	age         = `year(current_date) - TRY_CAST(regexp_extract(v, '(19|20)\d\d') AS integer)`
)

var birthDate = Kind{
	name: "BirthDate",
	// Few dates but those of births lie within a lifetime and are spread over generations.
	signs: []sign{{shape: datePattern, check: age + " BETWEEN 15 AND 100", share: 0.85, least: 20, spread: []string{age + " > 55", age + " < 40"}}},
	hints: []hint{
		{
			names: phrases("dob, birth, birthday, birth date, birth dt, born, born on, born at, geburtsdatum, naissance, nacimiento"),
			fits:  matches("v", datePattern+`|^(19|20)\d\d([01]\d[0-3]\d|-\d\d-\d\d.*)?$|^\d\d?[-/.]\d\d?[-/.]\d\d$`),
		},
		{names: phrases("birth year, birth month, birth day, yob"), fits: matches("v", `^(\d\d?|(19|20)\d\d)$`)},
	},
}

const nameShape = `^\p{L}[\p{L}\p{M}'’.-]*(,? \p{L}[\p{L}\p{M}'’.-]*){0,4}$`

var notAPerson = "NOT " + matches("v", `(?i)\b(`+strings.Join(organisationWords, "|")+`|`+streetTypes+`)\b`)

var personName = Kind{
	name: "PersonName",
	signs: []sign{
		{shape: nameShape, share: 0.15, least: 3, check: notAPerson + " AND " +
			isListed(`regexp_extract(lower(m), '^(?:.*, |(?:mr|mrs|ms|dr)\.? )?(\p{L}+)', 1)`, givenNames)},
		{shape: nameShape, share: 0.3, least: 3, check: notAPerson + " AND " + isListed(`regexp_extract(lower(m), '\p{L}+$')`, familyNames)},
	},
	hints: []hint{{
		names: phrases("first name, last name, middle name, given name, family name, full name, maiden name, surname, forename, fname, lname, " +
			"name first, name last, name given, name family, customer name, customers name, contact name, employee name, employees name, " +
			"patient name, patients name, person name, people name, holder name, recipient name, cardholder, holder, manager, " +
			"vorname, nachname, prenom, apellido"),
		except: regexp.MustCompile(`\b(file|path|class|table|repo|package)\b`),
		fits:   matches("v", nameShape) + " AND NOT " + matches("v", `^(true|false|[YNTF])$`) + " AND " + notAPerson,
	}},
}

const streetTypes = `street|st|road|rd|avenue|ave|lane|ln|drive|boulevard|blvd|court|ct|way|place|terrace|close|square|crescent|parkway|highway`

var streetAddress = Kind{
	name: "StreetAddress",
	signs: []sign{
		{share: inText, least: 3, shape: fmt.Sprintf(`\b\d{1,5}[A-Za-z]?,? ((\p{Lu}[\p{L}.'-]*|\d+(st|nd|rd|th)) ){1,3}(?=\p{Lu})(?i:%s)\b`, streetTypes)},
		{share: 0.3, least: 3, shape: fmt.Sprintf(`(?i)^\d{1,5}[a-z]?,? ((\S+ ){1,3}(%s)\b|(rue|avenue|boulevard|chemin|allée|impasse|quai|place) )`, streetTypes) +
			`|\p{L}(strasse|straße|str\.|weg|gasse|platz|allee|laan|straat|gracht|gatan|vägen|vej) \d` +
			`|^(calle|avenida|plaza|paseo|via|viale|corso|piazza|rua|ul\.|ulica) \D{3,40}\d`},
	},
	hints: []hint{
		{
			names:  phrases("address, addr, street, street name, address line, addr line, strasse, adresse, direccion"),
			except: regexp.MustCompile(`\b(e?mail|ip|ipv|mac|web|url|host|server|remote|wallet|contract|memory|bind)\b`),
			fits:   matches("v", `\p{L}{2}`) + " AND NOT " + matches("v", `(?i)@|://|^(0x)?[\da-f:.-]+$|^\S+\.\S+$|^(true|false)$`),
		},
		{names: phrases("street number, street no, house number, house no"), fits: matches("v", `^\d{1,5} ?\p{L}?$`)},
	},
}
