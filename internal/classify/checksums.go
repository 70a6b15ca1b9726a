package classify

import "fmt"

// Conditions on d, the letters and digits of a match in upper case.
const (
	luhn = `reduce(sequence(1, length(d)), 0, (s, i) -> s + IF(i % 2 = 1, CAST(substr(d, -i, 1) AS integer),
  strpos('0516273849', substr(d, -i, 1)) - 1), s -> s % 10 = 0)`
	mod97 = `reduce(regexp_extract_all(substr(d, 5) || substr(d, 1, 4), '.'), BIGINT '0', (s, c) -> (s * IF(c <= '9', 10, 100) + from_base(c, 36)) % 97, s -> s = 1)`
)

// weighted is the sum of the first digits of d, each times its weight.
func weighted(weights string) string {
	return fmt.Sprintf(`reduce(zip_with(ARRAY[%s], regexp_extract_all(d, '.'), (w, c) -> coalesce(w * CAST(c AS integer), 0)), 0, (s, x) -> s + x, s -> s)`, weights)
}
