// Runs in the browser. The rows have the type that `millrace types` made from shop.sql.
import { PRICES } from './catalog.js'
import type { TopProductsRow } from './tables.js'

const dollars = new Intl.NumberFormat('en-US', { style: 'currency', currency: 'USD', maximumFractionDigits: 0 })
const percent = new Intl.NumberFormat('en-US', { style: 'percent' })

const connection = document.querySelector('#connection')!
const receipt = document.querySelector('#receipt')!

function showTopTen(rows: readonly TopProductsRow[]): void {
  const body = document.querySelector('tbody')!
  body.replaceChildren()
  for (const [index, row] of rows.entries()) {
    const line = body.insertRow()
    line.style.setProperty('--share', `${(100 * row.revenue_cents) / rows[0].revenue_cents}%`)
    const cells = [
      index + 1,
      row.product,
      row.sold,
      percent.format(row.sold_on_phones / row.sold),
      dollars.format(row.revenue_cents / 100),
    ]
    for (const cell of cells) line.insertCell().textContent = String(cell)
  }
}

async function buy(product: string): Promise<void> {
  const response = await fetch(`/orders?${new URLSearchParams({ product })}`, { method: 'POST' }).catch(() => null)
  receipt.textContent = response?.ok ? `Ordered: ${product}` : 'The order did not go through. Please try again.'
}

for (const [product, cents] of PRICES) {
  const price = document.createElement('small')
  price.textContent = dollars.format(cents / 100)
  const button = document.createElement('button')
  button.append(product, price)
  button.onclick = () => buy(product)
  document.querySelector('#products')!.append(button)
}

// An EventSource connects again by itself, and the first event then has the present list.
const events = new EventSource('/top-ten')
events.onmessage = ({ data }) => {
  connection.textContent = 'Live'
  connection.className = 'live'
  showTopTen(JSON.parse(data))
}
events.onerror = () => {
  connection.textContent = 'Reconnecting'
  connection.className = ''
}
