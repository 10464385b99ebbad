// Made-up customers, so that the page has something to show.
import { PRICES } from './catalog.js'
import type { OrdersRow } from './tables.js'

const USER_AGENTS = ['Mozilla/5.0 (iPhone; CPU iPhone OS 17_0 like Mac OS X)', 'Mozilla/5.0 (X11; Linux x86_64)']

function oneOf<T>(choices: readonly T[]): T {
  return choices[Math.floor(Math.random() * choices.length)]
}

export function madeUpOrder(): OrdersRow {
  const [product, cents] = oneOf([...PRICES])
  return { product, quantity: oneOf([1, 1, 2, 3]), unit_cents: cents, user_agent: oneOf(USER_AGENTS) }
}
