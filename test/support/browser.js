// Chromium, from PATH, on the web console.
import { execFileSync } from 'node:child_process'
import { chromium } from 'playwright-core'
import { missing } from '../lab/servers.js'

export const needsChromium = { skip: missing('chromium'), timeout: 300_000 }

export async function startBrowser(t) {
  const browser = await chromium.launch({
    executablePath: execFileSync('sh', ['-c', 'command -v chromium'], { encoding: 'utf8' }).trim(),
    args: [
      '--disable-gpu',
      '--disable-quic',
      '--disable-background-networking',
      '--disable-component-update',
      '--disable-sync',
    ],
  })
  t.teardown(() => browser.close())
  return browser
}

/** A tab with storage of its own. Its `faults` gathers exceptions, breaches of its policy, and requests to elsewhere. */
export async function openConsole(t, browser, url, options) {
  const context = await browser.newContext({ viewport: { width: 1440, height: 900 }, ...options })
  t.teardown(() => context.close())
  const page = await context.newPage()
  const faults = []
  page.setDefaultTimeout(60_000)
  page.on('pageerror', (error) => faults.push(error.stack))
  page.on(
    'console',
    (message) => /Content.Security.Policy|Trusted/i.test(message.text()) && faults.push(message.text()),
  )
  page.on('request', (request) => request.url().includes(url) || faults.push(request.url()))
  await page.goto(url)
  const button = (name) => page.getByRole('button', { name, exact: true })
  const editor = page.getByRole('textbox', { name: 'SQL' }).last()
  const type = async (sql, into = editor) => {
    // Chromium styles text that replaces a selection, which the page's policy refuses and reports.
    for (const key of ['ControlOrMeta+a', 'Backspace']) await into.press(key)
    await into.fill(sql)
  }
  const run = async (sql) => {
    await type(sql)
    await editor.press('ControlOrMeta+Enter')
  }
  const see = (text) => page.getByText(text).filter({ visible: true }).first().waitFor()
  const card = (name) => page.getByRole('region', { name, exact: true })
  /** The rows of a result that are in the page, or in one of its cards. */
  const rows = (title) =>
    (title ? card(title) : page)
      .locator('.grid tr[aria-rowindex]')
      .evaluateAll((all) => all.map((row) => [...row.cells].slice(0, -1).map((cell) => cell.textContent)))
  const download = async () => {
    const [file] = await Promise.all([page.waitForEvent('download'), button('CSV').click()])
    return file.createReadStream()
  }
  /** Follows the link to a statement. */
  const open = (name) => page.getByRole('link', { name, exact: true }).first().click()
  const api = async (path, method) => (await fetch(`${url}/api/${path}`, { method })).json()
  return { page, faults, button, editor, type, run, see, card, rows, download, open, api }
}
