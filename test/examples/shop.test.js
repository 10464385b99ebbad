import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { fileURLToPath } from 'node:url'
import { isDeepStrictEqual } from 'node:util'
import { devices } from 'playwright-core'
import t from 'tap'
import { needsKafka, startKafka } from '../lab/kafka.js'
import { eventually } from '../lab/servers.js'
import { needsChromium, openConsole, startBrowser } from '../support/browser.js'
import { millrace } from '../support/millrace.js'

const ROOT = fileURLToPath(new URL('../..', import.meta.url))
const SHOP = `${ROOT}examples/shop`
const EXPECTED_NOTICES = /^millrace: (The state of .* grows for ever|The topic orders already exists).*\n/gm

t.setTimeout(needsChromium.timeout)

/** As `npm run shop` starts it, but without the build. `stop` gives its status and any unexpected messages. */
async function startShop(t, ...flags) {
  const args = ['--import', 'tsx', 'examples/shop/server.ts', '--port', '0', ...flags]
  const child = spawn(process.execPath, args, { cwd: ROOT })
  const ended = once(child, 'close')
  t.teardown(() => (child.kill('SIGKILL'), ended))
  let out = ''
  let err = ''
  child.stdout.on('data', (text) => (out += text))
  child.stderr.on('data', (text) => (err += text))
  await eventually(() => child.exitCode !== null || out.endsWith('\n'))
  if (child.exitCode !== null) throw new Error(`The shop did not start:\n${err}`)
  const url = /http:\S+/.exec(out)[0]
  const order = async (product) =>
    (await fetch(`${url}/orders?${new URLSearchParams({ product })}`, { method: 'POST' })).status
  const stop = async () => {
    child.kill('SIGINT')
    const [status] = await ended
    return { status, err: err.replace(EXPECTED_NOTICES, '') }
  }
  return { url, order, stop }
}

const topTenOn = (page) =>
  page.locator('tbody tr').evaluateAll((rows) => rows.map((row) => [...row.cells].map((cell) => cell.textContent)))

async function comesToShow(t, page, expected) {
  // If the wait runs out, the assertion shows the difference.
  await eventually(async () => isDeepStrictEqual(await topTenOn(page), expected)).catch(() => {})
  t.strictSame(await topTenOn(page), expected)
}

t.test("the shop's own tests pass, and its types are those of its SQL", async (t) => {
  t.match(await millrace(t, ['test', '.'], { cwd: SHOP }), { status: 0, out: /^3 passed/m })
  const types = ['types', 'shop.sql', '--bigint', 'number', '--out', 'tables.ts', '--check']
  const { status, err } = await millrace(t, types, { cwd: SHOP })
  t.equal(status, 0, err)
})

t.test('in a browser', needsChromium, async (t) => {
  const browser = await startBrowser(t)

  await t.test('an order shows on every open page, and the list keeps to ten', async (t) => {
    const shop = await startShop(t, '--no-shoppers')
    const desktop = await openConsole(t, browser, shop.url)
    const phone = await openConsole(t, browser, shop.url, devices['Pixel 7'])
    await desktop.see('Live')
    await desktop.page.getByRole('button', { name: 'Mug' }).click()
    await desktop.see('Ordered: Mug')
    await comesToShow(t, phone.page, [['1', 'Mug', '1', '0%', '$14']])

    for (const { page } of [desktop, phone]) await page.getByRole('button', { name: 'Teapot' }).click()
    await comesToShow(t, desktop.page, [
      ['1', 'Teapot', '2', '50%', '$68'],
      ['2', 'Mug', '1', '0%', '$14'],
    ])
    await phone.page.close()

    t.equal(await shop.order('Piano'), 404)
    for (const button of await desktop.page.getByRole('button').all()) await button.click()
    await comesToShow(t, desktop.page, [
      ['1', 'Teapot', '3', '33%', '$102'],
      ['2', 'Wool blanket', '1', '0%', '$79'],
      ['3', 'Coffee grinder', '1', '0%', '$64'],
      ['4', 'Desk lamp', '1', '0%', '$59'],
      ['5', 'Cast iron pan', '1', '0%', '$45'],
      ['6', 'Bread knife', '1', '0%', '$42'],
      ['7', 'Wall clock', '1', '0%', '$39'],
      ['8', 'Oak tray', '1', '0%', '$32'],
      ['9', 'Linen apron', '1', '0%', '$28'],
      ['10', 'Mug', '2', '0%', '$28'],
    ])

    t.strictSame(await shop.stop(), { status: 0, err: '' })
    await desktop.see('Reconnecting')
    t.same([...desktop.faults, ...phone.faults], [])
  })

  await t.test('with --kafka, orders are in a topic, and outlast the app', needsKafka, async (t) => {
    const kafka = await startKafka(t)
    const first = await startShop(t, '--kafka', kafka.servers, '--no-shoppers')
    t.equal(await first.order('Teapot'), 202)
    t.strictSame(await first.stop(), { status: 0, err: '' })
    const orders = (await kafka.consume('orders')).map(({ value }) => JSON.parse(value))
    t.match(orders, { length: 1, 0: { product: 'Teapot', quantity: 1, unit_cents: 3400 } })

    const product = '<b>Piano</b>'
    await kafka.produce('orders', [JSON.stringify({ product, quantity: 2, unit_cents: 50_000_000 })])
    const second = await startShop(t, '--kafka', kafka.servers)
    const { page, faults } = await openConsole(t, browser, second.url)
    await eventually(async () => (await topTenOn(page)).length > 2) // The made-up shoppers have bought something.
    t.same((await topTenOn(page))[0], ['1', product, '2', '0%', '$1,000,000'])
    t.strictSame(await second.stop(), { status: 0, err: '' })
    t.same(faults, [])
  })
})
