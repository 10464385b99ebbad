// Takes orders over HTTP, and sends the top ten to each open page.
import { once } from 'node:events'
import { readFile } from 'node:fs/promises'
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http'
import type { AddressInfo } from 'node:net'
import { PassThrough } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { parseArgs } from 'node:util'
import { build } from 'esbuild'
import { MillraceError, start } from 'millrace'
import { PRICES } from './catalog.js'
import { madeUpOrder } from './shoppers.js'
import type { OrdersRow, TopProductsRow } from './tables.js'

const TOP_TEN = 'SELECT * FROM top_products ORDER BY revenue_cents DESC, product'

const { values: flags } = parseArgs({
  options: {
    kafka: { type: 'string' },
    port: { type: 'string', default: '3000' },
    'no-shoppers': { type: 'boolean' },
  },
})

const folder = import.meta.dirname
const html = await readFile(`${folder}/index.html`)
const script = await build({ entryPoints: [`${folder}/page.ts`], bundle: true, write: false })

const millrace = await start({ kafka: flags.kafka, baseDirectory: folder, bigint: 'number' })
await millrace.execute(await readFile(`${folder}/shop.sql`, 'utf8'))

// What is written to this stream goes into the table `orders`, and shows there with the next checkpoint.
const checkout = new PassThrough({ objectMode: true, highWaterMark: 1000 })
await millrace.feed('checkout', 'product STRING, quantity INT, unit_cents INT, user_agent STRING', checkout)
await millrace.execute(`
  SET 'execution.checkpointing.interval' = '250 ms';
  INSERT INTO orders SELECT * FROM checkout;
`)

/** Gives false, and takes nothing, while Millrace is too far behind. */
function place(order: OrdersRow): boolean {
  if (checkout.writableNeedDrain) return false
  checkout.write(order)
  return true
}

function takeOrder(product: string, request: IncomingMessage, response: ServerResponse): void {
  const cents = PRICES.get(product)
  if (cents === undefined) {
    response.writeHead(404).end('The shop has no such product.\n')
    return
  }
  const isTaken = place({ product, quantity: 1, unit_cents: cents, user_agent: request.headers['user-agent'] ?? null })
  response.writeHead(isTaken ? 202 : 503).end()
}

/** Server-sent events, each with the whole list. All pages share one query, and a slow page skips to the newest list. */
async function sendTopTen(response: ServerResponse): Promise<void> {
  const pageLeft = new AbortController()
  response.on('close', () => pageLeft.abort())
  async function* events(): AsyncIterable<string> {
    for await (const { rows } of millrace.watch<TopProductsRow>(TOP_TEN, { signal: pageLeft.signal })) {
      yield `data: ${JSON.stringify(rows)}\n\n`
    }
  }
  response.writeHead(200, { 'content-type': 'text/event-stream', 'cache-control': 'no-store' })
  await pipeline(events, response).catch((error) => {
    if (error instanceof MillraceError) console.error(error) // Any other error means that the page has left.
  })
}

const server = createServer((request, response) => {
  const [path, query] = request.url!.split('?')
  switch (`${request.method} ${path}`) {
    case 'GET /':
      return response.writeHead(200, { 'content-type': 'text/html' }).end(html)
    case 'GET /page.js':
      return response.writeHead(200, { 'content-type': 'text/javascript' }).end(script.outputFiles[0].text)
    case 'GET /top-ten':
      return sendTopTen(response)
    case 'POST /orders':
      return takeOrder(new URLSearchParams(query).get('product') ?? '', request, response)
    default:
      return response.writeHead(404).end()
  }
})
await once(server.listen(Number(flags.port), '127.0.0.1'), 'listening')
console.log(`The shop is open at http://127.0.0.1:${(server.address() as AddressInfo).port}`)

const shoppers = flags['no-shoppers'] ? undefined : setInterval(() => place(madeUpOrder()), 200)

function closeShop(): void {
  clearInterval(shoppers)
  server.close().closeAllConnections()
  checkout.end()
}
process.on('SIGINT', closeShop).on('SIGTERM', closeShop)

// The INSERT has its table's name. It finishes once the last order of `checkout` is committed, and throws if it fails.
await millrace.finished('orders')
await millrace.close()
