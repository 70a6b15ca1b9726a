package classify

import "strings"

// The lists are short because a share of a sample is enough: no one value has to be known.
var (
	givenNames = strings.Fields(`aaron adam ahmed aisha alan alex alexander ali alice amanda amy ana andrea andrew angela anna anne anthony antonio
		barbara ben betty bob brian carlos carmen carol catherine charles chiara chloe chris christopher claire daniel david deborah diana diego
		dmitri donald donna dorothy edward elena elizabeth emily emma eric eva fatima francesco francisco frank gary george giovanni giulia
		hannah hans helen henry hiroshi ibrahim ingrid isabel ivan jack jacob james jane jason javier jean jeffrey jennifer jessica joao john
		jonathan jorge jose joseph joshua josé juan julia julie karen katarzyna kenneth kevin klaus lars laura lena linda lisa luca lucas lucia
		luis lukas manuel marco margaret maria marie mario marta martin mary maría matthew mehmet melissa michael michelle miguel mohammed
		muhammad nancy natalia nicolas nicole noah olga oliver olivia omar pablo patricia patrick paul pedro peter pierre piotr priya rachel
		rahul raj rebecca richard robert ronald ruth ryan samuel sandra sara sarah scott sergei sharon simon sofia sophie stefan stephen steven
		susan thomas timothy tom wei william yuki yusuf`)

	familyNames = strings.Fields(`adams ahmed allen anderson andersson baker becker bernard bianchi brown campbell carter chen clark costa davies
		davis dubois evans fernandez ferrari fischer garcia garcía gomez gonzalez gupta hall hansen harris hernandez ivanov jackson jansen
		johansson johnson jones khan kim king kowalski kumar lee lewis li liu lopez martin martinez meyer miller mitchell moore moreau mueller
		murphy müller nelson nguyen nielsen nowak oliveira park patel perez petrov roberts robinson rodriguez rossi russo sanchez santos sato
		schmidt schneider scott sharma silva singh smith suzuki tanaka taylor thomas thompson torres walker wang weber white williams wilson
		wright yilmaz young zhang`)

	organisationWords = strings.Fields(`inc ltd llc plc gmbh corp co company group holdings bank sons partners university school hospital hotel
		store shop county city airport station center centre team`)

	// qualifiers may follow a name without changing what it holds.
	qualifiers = strings.Fields(`number numbers num no nr nbr value text raw home work primary secondary alt old new list`)

	// commonKeys are words that name fields, and say nothing of anyone.
	commonKeys = strings.Fields(`account actor addresses agent attributes author backup bank beneficiary bill billing body buyer by caller city
		client code comment comments contact contacts content context created data date description destination detail details device driver
		emergency entries event extra field fields from guest header headers id identity info item items key kin line lines location login
		member members message meta metadata note notes office order origin owner params party payee payer payload payment personal postal
		profile properties receiver record ref reference reply request response result seller sender session ship shipping source subject
		target title to type user users`)
)
