-- The rows from which generated.txt makes its columns. a, b and c are fixed random numbers.
SELECT *,
  digits || CAST((10 - reduce(sequence(1, 15), 0,
    (s, p) -> s + ARRAY[0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 0, 2, 4, 6, 8, 1, 3, 5, 7, 9][CAST(substr(digits, p, 1) AS integer) + 1 + p % 2 * 10], s -> s) % 10) % 10 AS varchar) AS card,
  format('BE%02d%012d', 98 - (a % 1000000000000 * 1000000 + 111400) % 97, a % 1000000000000) AS iban,
  format('%s.%s%d@%s', lower(given), lower(family), c % 90, ARRAY['example.com', 'post.example.de', 'example.co.uk'][b % 3 + 1]) AS mail,
  format('%d.%d.%d.%d', a % 222 + 1, b % 256, c % 256, a / 999 % 254 + 1) AS ip,
  DATE '1948-01-01' + a % 21000 * INTERVAL '1' DAY AS born
FROM (
  SELECT *, format('%s%013d', ARRAY['41', '45', '52', '55'][b % 4 + 1], a % 10000000000000) AS digits,
    split('Amara Liam Sofia Kenji Mateo Ines David Zainab Oskar Grace Tariq Emily Niamh Arjun Carlos Mei Freya Kofi Laura Bogdan Ethan Yasmin Michael Thandi Hugo Anna Rafael Sven Leila Connor', ' ')[a % 30 + 1] AS given,
    split('Okafor Lindqvist Brown Moreno Takahashi Novak Haddad Fitzgerald Patel Rinaldi Mensah Kaya Wilson Dupont Horvat Reyes Bakker Cohen Nguyen Stewart', ' ')[b % 20 + 1] AS family,
    split('Juniper Harbour Kingfisher Orchard Granite Meadow Station Willow Foundry Abbey Summit Linden', ' ')[c % 12 + 1] AS word
  FROM (
    SELECT i, from_base(substr(h, 1, 12), 16) AS a, from_base(substr(h, 13, 12), 16) AS b, from_base(substr(h, 25, 12), 16) AS c
    FROM (SELECT i, to_hex(sha256(to_big_endian_64(i))) AS h FROM UNNEST(sequence(1, 200)) AS t(i))))
