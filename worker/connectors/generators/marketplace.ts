// The generator behind the tables of `examples.marketplace`.
import { randomUUID } from 'node:crypto'
import type { Faker } from '@faker-js/faker'
import { MARKETPLACE, type MarketplaceColumn } from '../../../shared/contract/marketplace.js'
import { option } from '../../../shared/contract/options.js'
import type { TableSpec } from '../../../shared/plan/table.js'
import { notNull, nullable, timestampLtz } from '../../../shared/types/sql-type.js'
import { typeName } from '../../../shared/types/type-name.js'
import type { Value } from '../../../shared/values/value.js'
import type { Connector } from '../connector.js'
import { cannotBe, tableOptions } from '../table-options.js'
import { PACE_OPTIONS } from './generator.js'
import { below, pick } from './random.js'

type Dataset = keyof typeof MARKETPLACE

const MARKETPLACE_OPTIONS = {
  dataset: option.choice(Object.keys(MARKETPLACE) as Dataset[], 'Which table this is. Required.'),
  ...PACE_OPTIONS,
}

const FIRST_CUSTOMER = 3000
const CUSTOMERS = 251
const FIRST_PRODUCT = 1000
const PRODUCTS = 501
const BRANDS = ['Alder', 'Brightwell', 'Cobalt', 'Dunlin', 'Ember', 'Fathom', 'Gannet', 'Heron', 'Isobar', 'Juniper']
const VENDORS = ['Harbour Goods', 'Northgate', 'Old Mill Supply', 'Parcel & Post', 'Weir Street Trading']

/** The keyed tables go through their ids in turn, so that every order soon has its customer and its product. */
const COLUMNS: { [D in Dataset]: Record<MarketplaceColumn<D>, (f: Faker, index: number) => Value> } = {
  orders: {
    order_id: () => randomUUID(),
    customer_id: () => FIRST_CUSTOMER + below(CUSTOMERS),
    product_id: () => String(FIRST_PRODUCT + below(PRODUCTS)),
    price: () => (1000 + below(9001)) / 100,
  },
  clicks: {
    click_id: () => randomUUID(),
    user_id: () => FIRST_CUSTOMER + below(CUSTOMERS),
    url: () => `https://shop.example/product/${FIRST_PRODUCT + below(PRODUCTS)}`,
    user_agent: (f) => f.internet.userAgent(),
    view_time: () => 10 + below(111),
  },
  customers: {
    customer_id: (_, index) => FIRST_CUSTOMER + (index % CUSTOMERS),
    name: (f) => `${f.person.firstName()} ${f.person.lastName()}`,
    address: (f) => f.location.streetAddress(),
    postcode: (f) => f.location.zipCode('#####'),
    city: (f) => f.location.city(),
    email: (f) => f.internet.exampleEmail().toLowerCase(),
  },
  products: {
    product_id: (_, index) => String(FIRST_PRODUCT + (index % PRODUCTS)),
    name: (f) => f.commerce.productName(),
    brand: () => pick(BRANDS),
    vendor: () => pick(VENDORS),
    department: (f) => f.commerce.department(),
  },
}

export const marketplace: Connector = {
  name: 'marketplace',
  describe(table, warn) {
    const { rows } = readTable(table, warn)
    const changelog = table.primaryKey.length > 0 ? 'upsert' : 'append'
    const metadata = [{ key: 'timestamp', type: notNull(timestampLtz(3)) }]
    return { source: () => ({ changelog, bounded: rows < Infinity, metadata }), sink: () => cannotBe('written', table) }
  },
  async openSource({ table, fields, metadata }, context) {
    const { dataset, ...pace } = readTable(table)
    const [{ PacedSource }, { faker }] = await Promise.all([
      import('./paced-source.js'),
      import('@faker-js/faker/locale/en'),
    ])
    const columns: Record<string, (f: Faker, index: number) => Value> = COLUMNS[dataset]
    const cells = [...fields.map(({ name }) => columns[name]), ...metadata.map(() => Date.now)]
    return new PacedSource((index) => cells.map((make) => make(faker, index)), pace, context)
  },
}

function readTable(
  table: TableSpec,
  warn?: (message: string) => void,
): { dataset: Dataset; rows: number; rowsPerSecond: number } {
  const options = tableOptions(table, warn)
  const {
    dataset,
    'number-of-rows': rows = Infinity,
    'rows-per-second': rowsPerSecond,
  } = options.read(MARKETPLACE_OPTIONS)
  if (!dataset) throw options.missing('dataset')
  options.finish()
  const types: Record<string, string | undefined> = MARKETPLACE[dataset].columns
  const foreign = table.fields.find(({ name, type }) => types[name] !== typeName(nullable(type)))
  if (foreign)
    throw options.invalid('dataset', `'${dataset}' has no column ${foreign.name} of type ${typeName(foreign.type)}`)
  return { dataset, rows, rowsPerSecond }
}
