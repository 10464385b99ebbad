// The shop's records, as real producers write them. Keys are UUIDs, amounts are decimals, and rows get updated.
// Each generator takes a count and the number of clicks in a second of event time, and gives `[key, value]`. The same
// arguments always give the same records.
const START = Date.UTC(2026, 2, 2, 8)
const SEED = 1
const CURRENCIES = ['EUR', 'USD', 'GBP', 'JPY', 'BRL', 'INR', 'SEK', 'CHF']

function scramble(n) {
  n = Math.imul(n ^ (n >>> 16), 0x7feb352d)
  n = Math.imul(n ^ (n >>> 15), 0x846ca68b)
  return (n ^ (n >>> 16)) >>> 0
}

function dice(perSecond) {
  let draws = scramble(SEED)
  const random = () => scramble(draws++) / 2 ** 32
  const below = (n) => Math.floor(random() * n)
  return {
    random,
    below,
    skewed: (n) => Math.floor(random() ** 3 * n),
    pick: (list) => list[below(list.length)],
    /** The time of the n-th record, which is up to 3 s out of order. */
    timeOf: (n) => START + Math.floor((n * 1000) / perSecond) - below(3000),
  }
}

const FOUR_DIGITS = Array.from({ length: 1 << 16 }, (_, n) => n.toString(16).padStart(4, '0'))
const high = (word) => FOUR_DIGITS[word >>> 16]
const low = (word) => FOUR_DIGITS[word & 0xffff]
const hex = (n) => high(scramble(n)) + low(scramble(n))

/** The n-th id of a kind. Like a real UUID, it says nothing about when it was made. */
function uuid(kind, n) {
  const [a, b, c, d] = [0, 1, 2, 3].map((part) => scramble(scramble(SEED + kind * 4 + part) + n))
  return `${high(a)}${low(a)}-${high(b)}-${low(b)}-${high(c)}-${low(c)}${high(d)}${low(d)}`
}

const CITIES = ['Zürich', 'São Paulo', 'Leeds', '東京', 'Austin', 'Malmö', 'Pune', 'Lyon']
const AGENTS = [
  'Mozilla/5.0 (X11; Linux x86_64) Gecko/20100101 Firefox/140.0',
  'Mozilla/5.0 (iPhone; CPU iPhone OS 18_5 like Mac OS X) Mobile/15E148 Safari/604.1',
  'Mozilla/5.0 (Windows NT 10.0; Win64; x64) Chrome/141.0.0.0 Safari/537.36',
  'examplebot/2.1',
]

/** Three apps send clicks, each in its own way: member order, spacing, escapes and members that nobody declared. */
export function* clicks(count, perSecond) {
  const { random, below, skewed, pick, timeOf } = dice(perSecond)
  for (let n = 0; n < count; n++) {
    const user = uuid(1, Math.floor(n / 20) + skewed(20_000))
    const action = pick(['view', 'view', 'view', 'view', 'view', 'search', 'cart', 'cart', 'buy'])
    const product = skewed(5000)
    const click = {
      event_id: uuid(0, n),
      user_id: user,
      action,
      sent_at: new Date(timeOf(n)).toISOString(),
      url: `https://shop.example/p/${product}?utm_source=${pick(['mail', 'ads', 'social'])}&ref=${hex(n)}`,
      context: { agent: pick(AGENTS), geo: { city: pick(CITIES), lat: below(9e5) / 1e4 } },
      properties: { product: `sku-${product}` },
    }
    if (action === 'search') click.properties.query = pick(['27" screen', 'crème brûlée set', 'usb-c\tcable'])
    if (action === 'cart' || action === 'buy') click.amount = below(50_000) / 100
    if (random() < 0.3) click.experiments = [`e${below(9)}`, `e${below(9)}`]
    const app = below(3)
    let text = JSON.stringify(click)
    if (app === 1) text = JSON.stringify(Object.fromEntries(Object.entries({ ...click, sdk: { v: 7 } }).sort()))
    if (app === 2) {
      text = text.replaceAll('":', '": ').replaceAll(',"', ', "')
      text = text.replace(/[^\0-~]/g, (c) => `\\u${c.charCodeAt(0).toString(16).padStart(4, '0')}`)
    }
    yield [user, text]
    if (random() < 0.02 && ++n < count) yield [user, text]
  }
}

function change(table, n, before, after) {
  const at = START + n
  const source = { version: '3.2.0', connector: 'postgresql', ts_ms: at, db: 'shop', schema: 'public', table, lsn: n }
  const op = !before ? 'c' : after ? 'u' : 'd'
  return [(after ?? before).id, JSON.stringify({ before, after, source, op, ts_ms: at + 40, transaction: null })]
}

/** Debezium's changes to a table: `share` of them insert a row, and the rest update or delete a recent one. */
function* changes({ random, skewed }, table, count, share, make, update) {
  const rows = []
  for (let n = 0; n < count; n++) {
    const at = rows.length - 1 - skewed(Math.min(rows.length, 200_000))
    if (random() < share || !rows[at]) yield change(table, n, null, (rows[rows.length] = make(rows.length)))
    else yield change(table, n, rows[at], (rows[at] = update(rows[at])))
  }
}

const TIERS = ['free', 'free', 'plus', 'gold']
export function customers(count) {
  const roll = dice()
  const { pick } = roll
  return changes(
    roll,
    'customers',
    count,
    0.7,
    (n) => ({ id: uuid(2, n), name: `Customer ${hex(n)}`, city: pick(CITIES), tier: pick(TIERS) }),
    (row) => ({ ...row, tier: pick(TIERS) }),
  )
}

/** So many customers have orders, for each change of an order. */
const CUSTOMERS_PER_ORDER = 0.08
const NEXT_STATUS = { placed: 'paid', paid: 'shipped', shipped: 'delivered', delivered: 'returned' }
export function orders(count) {
  const roll = dice()
  const { random, below } = roll
  return changes(
    roll,
    'orders',
    count,
    0.45,
    (n) => ({
      id: uuid(3, n),
      customer_id: uuid(2, Math.floor(random() ** 1.3 * CUSTOMERS_PER_ORDER * count)),
      status: 'placed',
      total: (below(90_000) / 100).toFixed(2),
      note: random() < 0.2 ? `Leave at door ${below(99)}` : null,
    }),
    (row) => (NEXT_STATUS[row.status] ? { ...row, status: NEXT_STATUS[row.status] } : null),
  )
}

function avroLong(value) {
  const bytes = []
  for (value *= 2; value > 127; value = Math.floor(value / 128)) bytes.push((value % 128) + 128)
  return Buffer.from([...bytes, value])
}
const avroBytes = (bytes) => Buffer.concat([avroLong(bytes.length), bytes])
const avroText = (text) => avroBytes(Buffer.from(text))

/** Avro, with the schema that Flink derives from the table. */
export function* payments(count, perSecond) {
  const { below, skewed, pick, timeOf } = dice(perSecond)
  for (let n = 0; n < count; n++) {
    const card = uuid(5, skewed(300_000))
    const cents = Buffer.alloc(4)
    cents.writeInt32BE(below(200_000))
    const fields = [uuid(4, n), card, `merchant-${skewed(20_000)}`, pick(CURRENCIES)].map(avroText)
    yield [card, Buffer.concat([...fields, avroBytes(cents), avroLong(timeOf(n))])]
  }
}

/** Each currency gets a new rate after so many payments. */
const PAYMENTS_PER_RATE = 1000
export function* rates(count, perSecond) {
  const { below } = dice()
  for (let n = 0; n < count; n++) {
    const currency = CURRENCIES[n % CURRENCIES.length]
    const seconds = (Math.floor(n / CURRENCIES.length) * PAYMENTS_PER_RATE) / perSecond
    const valid_from = new Date(START - 5000 + 1000 * seconds).toISOString()
    const rate = { currency, rate: 0.5 + below(1e6) / 1e6, valid_from: valid_from.slice(0, 23).replace('T', ' ') }
    yield [JSON.stringify({ currency }), JSON.stringify(rate)]
  }
}
