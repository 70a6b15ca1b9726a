package syntax

import (
	"encoding/hex"
	"errors"
	"strconv"
	"strings"
	"unicode/utf8"
)

func (p termParser) literal() Expr {
	start := p.start
	switch {
	case p.kind.isString():
		return p.string()
	case p.kind.isNumber(), p.word == "-":
		return p.number()
	case p.kind == binaryToken:
		return p.binary()
	case p.word == "NULL":
		p.next()
		return &Literal{Kind: NullLiteral, Span: p.from(start)}
	case p.word == "TRUE", p.word == "FALSE":
		return &Literal{Kind: BooleanLiteral, Value: choose(p.next() == "TRUE", "true", "false"), Span: p.from(start)}
	case p.word == "INTERVAL" && p.intervalAhead():
		return p.interval()
	case p.word == "DOUBLE" && p.acceptPair("DOUBLE", "PRECISION"):
		return &TypedLiteral{Type: "double", Value: p.string().Value, Span: p.from(start)}
	case !p.kind.isName():
		p.fail("<expression>")
	case p.word == "X":
		p.refuse(start, "Spaces are not allowed between 'X' and the starting quote of a binary literal")
	}
	return &TypedLiteral{Type: p.identifier().Name, Value: p.string().Value, Span: p.from(start)}
}

// intervalAhead tells an interval from interval - 'a' and from a literal of a
// type with that name.
func (p termParser) intervalAhead() bool {
	n := 1
	if sign := p.peek(n); sign == "+" || sign == "-" {
		n++
	}
	if p.peek(n+1) == "UESCAPE" {
		n += 2
	}
	return p.peekKind(n).isString() && isIntervalField(p.peek(n+1)) && p.guess()
}

func (p termParser) interval() Expr {
	start := p.start
	p.expect("INTERVAL")
	return &TypedLiteral{
		Negative: p.acceptAny("+", "-") == "-",
		Value:    p.string().Value,
		Type:     p.intervalQualifier(p.start).Name,
		Span:     p.from(start),
	}
}

func (p termParser) integer() *Literal {
	if p.kind != integerToken {
		p.fail("<integer>")
	}
	return p.number()
}

func (p termParser) number() *Literal {
	start := p.start
	sign := p.acceptAny("-")
	if !p.kind.isNumber() {
		p.fail("<number>")
	}
	literal := &Literal{Kind: choose(p.kind == doubleToken, DoubleLiteral, DecimalLiteral)}
	if p.kind == integerToken {
		literal.Kind, literal.Value = IntegerLiteral, p.integerValue(start, sign)
	} else {
		literal.Value = sign + strings.ReplaceAll(p.typed(), "_", "")
	}
	p.next()
	literal.Span = p.from(start)
	return literal
}

// integerValue returns the current token's value in base 10.
func (p termParser) integerValue(start int, sign string) string {
	digits := strings.ReplaceAll(p.word, "_", "")
	base := basePrefix(digits)
	if base != 10 {
		digits = digits[2:]
	}
	value, err := strconv.ParseInt(sign+digits, base, 64)
	if err != nil {
		p.refuse(start, "Invalid numeric literal: %s%s", sign, p.typed())
	}
	return strconv.FormatInt(value, 10)
}

func (p termParser) binary() *Literal {
	start := p.start
	digits := strings.Join(strings.Fields(p.next()[len("X'"):]), "")
	value, err := hex.DecodeString(strings.TrimSuffix(digits, "'"))
	switch {
	case errors.Is(err, hex.ErrLength):
		p.refuse(start, "Binary literal must contain an even number of digits")
	case err != nil:
		p.refuse(start, "Binary literal can only contain hexadecimal digits")
	}
	return &Literal{Kind: BinaryLiteral, Value: string(value), Span: p.from(start)}
}

func (p termParser) string() *Literal {
	if !p.kind.isString() {
		p.fail("<string>")
	}
	start, text, kind := p.start, p.typed(), p.kind
	p.next()
	if kind == stringToken {
		return &Literal{Kind: StringLiteral, Value: unquote(text), Span: p.from(start)}
	}
	escape := `\`
	if p.accept("UESCAPE") {
		if p.kind != stringToken {
			p.fail("<string>")
		}
		escape = p.string().Value
	}
	value, mistake := unescape(unquote(text[len("U&"):]), escape)
	if mistake != "" {
		p.refuse(start, "%s", mistake)
	}
	return &Literal{Kind: StringLiteral, Value: value, Span: p.from(start)}
}

// unescape decodes \XXXX, \+XXXXXX and \\, with escape in place of the
// backslash, or else says what is wrong.
func unescape(s, escape string) (value, mistake string) {
	if len(escape) != 1 || escape <= " " || escape > "~" || strings.ContainsAny(escape, `0123456789abcdefABCDEF+"'`) {
		return "", "Invalid Unicode escape character: " + escape
	}
	var decoded strings.Builder
	for {
		before, rest, found := strings.Cut(s, escape)
		decoded.WriteString(before)
		if !found {
			return decoded.String(), ""
		}
		if s, found = strings.CutPrefix(rest, escape); found {
			decoded.WriteString(escape)
			continue
		}
		rest, long := strings.CutPrefix(rest, "+")
		length := choose(long, 6, 4)
		digits := rest[:min(length, len(rest))]
		code, err := strconv.ParseUint(digits, 16, 24)
		if err != nil || len(digits) < length {
			return "", "Incomplete escape sequence: " + strings.ToValidUTF8(digits, "")
		}
		if !utf8.ValidRune(rune(code)) {
			return "", "Invalid escaped character: " + digits
		}
		decoded.WriteRune(rune(code))
		s = rest[length:]
	}
}

func (p termParser) comment() *Literal { return after(p.cursor, "COMMENT", p.string) }

func (p termParser) dollarString() *Literal {
	if p.kind != dollarToken {
		p.fail("$$")
	}
	start, text := p.start, p.typed()
	p.next()
	value := text[len("$$") : len(text)-len("$$")]
	if !strings.HasPrefix(value, "\n") && !strings.HasPrefix(value, "\r\n") {
		p.refuse(start, "Function definition must start with a newline after opening quotes")
	}
	return &Literal{Kind: StringLiteral, Value: value, Span: p.from(start)}
}
