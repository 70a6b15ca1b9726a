package classify

// nationalID asks more of a bare number than of one with a format, since a
// single check digit passes one in ten by chance.
var nationalID = Kind{
	name: "NationalID",
	signs: []sign{
		{note: "US SSN", shape: `\b\d{3}-\d\d-\d{4}\b`, check: "NOT " + matches("d", `^(000|666|9)|^...00|0000$`), share: inText, least: 2, agreement: 0.93},
		{
			note: "UK NINO", shape: `\b[A-Z]{2}( ?\d\d){3} ?[A-Z]\b`, share: inText, least: 2, agreement: 0.9,
			check: matches("d", `^[A-CEGHJ-PR-TW-Z][A-CEGHJ-NPR-TW-Z]\d+[A-D]$`) + " AND NOT " + matches("d", `^(BG|GB|NK|KN|TN|NT|ZZ)`),
		},
		{
			note: "Spanish DNI or NIE", shape: `\b[\dXYZ]\d{7}-?[A-Z]\b`, share: inText, least: 3, agreement: 0.7,
			check: `substr('TRWAGMYFPDXBNJZSQVHLCKE', CAST(translate(substr(d, 1, 8), 'XYZ', '012') AS integer) % 23 + 1, 1) = substr(d, 9)`,
		},
		{
			note: "French NIR", shape: `\b[12] ?\d\d ?\d\d ?\d[\dAB] ?\d{3} ?\d{3} ?\d\d\b`, share: inText, least: 3, agreement: 0.7,
			check: `97 - CAST(replace(replace(substr(d, 1, 13), '2A', '19'), '2B', '18') AS bigint) % 97 = CAST(substr(d, 14) AS integer)`,
		},
		{
			note: "Brazilian CPF", shape: `\b\d{3}\.\d{3}\.\d{3}-\d\d\b|^\d{11}$`, share: inText, least: 3, agreement: 0.7,
			check: weighted("10, 9, 8, 7, 6, 5, 4, 3, 2") + " * 10 % 11 % 10 = CAST(substr(d, 10, 1) AS integer) AND " +
				weighted("11, 10, 9, 8, 7, 6, 5, 4, 3, 2") + " * 10 % 11 % 10 = CAST(substr(d, 11) AS integer)",
		},
		{
			note: "Polish PESEL", shape: `^\d{11}$`, share: 0.7, least: 5,
			check: matches("d", `^..[0-3].[0-3]`) + " AND " + weighted("1, 3, 7, 9, 1, 3, 7, 9, 1, 3, 1") + " % 10 = 0",
		},
		{note: "Dutch BSN", shape: `^\d{9}$`, check: weighted("9, 8, 7, 6, 5, 4, 3, 2, -1") + " % 11 = 0", share: 0.7, least: 5},
		{note: "Canadian SIN", shape: `^[1-79]\d\d[ -]?\d{3}[ -]?\d{3}$`, check: luhn, share: 0.7, least: 5},
		{note: "Swedish personnummer", shape: `\b\d\d[01]\d[0-3]\d[-+]\d{4}\b`, check: luhn, share: inText, least: 5, agreement: 0.7},
	},
	hints: []hint{{
		names: phrases("ssn, social security, national id, national insurance, nino, dni, nie, nir, cpf, pesel, bsn, sin, social insurance, " +
			"personnummer, aadhaar, codice fiscale, tax id, passport"),
		fits: matches("v", `(?i)^[a-z\d][a-z\d .-]{6,20}$`) + " AND " + matches("v", `(\d\D*){6}`) + " AND NOT " + matches("v", datePattern),
	}},
}
