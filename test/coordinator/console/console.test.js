import { readdirSync } from 'node:fs'
import { text } from 'node:stream/consumers'
import t from 'tap'
import { needsKafka, startKafka } from '../../lab/kafka.js'
import { eventually, freePorts } from '../../lab/servers.js'
import { sequence } from '../../support/api.js'
import { needsChromium, openConsole, startBrowser } from '../../support/browser.js'
import { watched } from '../../support/embedded.js'
import { folderWith } from '../../support/folders.js'
import { startServer } from '../../support/millrace.js'
import { kafkaCases } from './kafka-cases.js'
import { statementCases } from './statement-cases.js'
import { workspaceCases } from './workspace-cases.js'

t.setTimeout(needsChromium.timeout)

t.test('the console', needsChromium, async (t) => {
  const [browser, { url }] = await Promise.all([startBrowser(t), startServer(t, ['serve', '--port', '0'])])
  const kafka = needsKafka.skip ? undefined : startKafka(t)
  // Starting the broker has set a limit that a busy machine can pass.
  for (const each of [t, t.parent]) each.setTimeout(3 * needsChromium.timeout)
  const testWithin =
    (parent) =>
    (name, body, address = () => url) =>
      parent.test(name, async (t) => {
        const tab = await openConsole(t, browser, await address(t))
        await body(t, tab)
        t.same(tab.faults, [], 'throws nothing, keeps to its policy, and calls no other site')
      })
  const test = testWithin(t)
  const api = async (path) => (await fetch(`${url}/api/${path}`)).json()
  const link = (page, name) => page.getByRole('link', { name, exact: true }).first()

  await test('a query is typed with completion, its rows change in place, and its cell survives a reload', async (t, tab) => {
    const { page, editor, button, rows, see } = tab
    await editor.pressSequentially('SELECT COUNT(*) FROM examples.marketplace.ord')
    await page.getByRole('option', { name: 'orders' }).click()
    await editor.press('ControlOrMeta+Enter')
    const [[first]] = await eventually(async () => (await rows()).length > 0 && rows())
    const later = await eventually(async () => Number((await rows())[0][0]) > Number(first) && rows())
    t.equal(later.length, 1)
    await button('Changelog').click()
    await see('-U')
    await link(page, 'Job graph').click()
    await page.locator('.node', { hasText: 'COUNT(*)' }).waitFor()
    await page.goBack()
    await button('Stop').click()
    await see('stopped')
    await eventually(async () => (await api('queries')).queries.length === 0)
    await page.reload()
    t.equal(await editor.textContent(), 'SELECT COUNT(*) FROM examples.marketplace.orders')
  })

  await test('a mistake is underlined where it is', async (t, { page, editor, run, see }) => {
    const underlined = (word) => page.locator('.cm-lintRange-error', { hasText: RegExp(`^${word}$`) }).waitFor()
    await editor.fill('SELECT 1 FROM WHERE x')
    await underlined('WHERE')
    await run('SHOW CATALOGS;\nSELECT prise FROM examples.marketplace.orders')
    await see("Line 2: There is no column 'prise'.")
    await underlined('prise')
  })

  await test('markup is shown as text, and a formula stays text in the download', async (t, {
    page,
    run,
    rows,
    button,
    see,
    download,
  }) => {
    const markup = '<img src=x><b>bold</b>'
    await run(`SELECT * FROM (VALUES ('${markup}', -1), ('=1+1', 2), ('a,"b"', NULL)) AS t (\`=<i>\`, n)`)
    await see('completed')
    t.same(await rows(), [
      [markup, '-1'],
      ['=1+1', '2'],
      ['a,"b"', 'NULL'],
    ])
    t.equal(await text(await download()), `"'=<i>","n"\r\n"${markup}",-1\r\n"'=1+1",2\r\n"a,""b""",\r\n`)
    for (const view of ['Table', 'Chart']) {
      await button(view).click()
      await see(markup)
      t.equal(await page.locator('.result :is(img, b)').count(), 0)
    }
  })

  await test('it keeps a bounded part of a flood, says so, and ends with the right table', async (t, {
    page,
    run,
    rows,
    see,
    button,
  }) => {
    await run(`${sequence('flood', 300_000)}; SELECT n FROM flood`)
    await see('Keeping the latest 10,000 of 300,000 rows')
    await see('completed')
    t.ok((await rows()).length < 50)
    await page.getByRole('region', { name: 'Result' }).press('End')
    await eventually(async () => (await rows()).at(-1)[0] === '300000')

    await run(`SELECT k, MAX(n) AS top FROM (SELECT n, MOD(n, 3) AS k, ROW_NUMBER() OVER (PARTITION BY MOD(n, 7) ORDER BY n DESC) AS r
      FROM flood WHERE n <= 20000) WHERE r = 1 GROUP BY k`)
    await button('top').click()
    await see('completed')
    t.same(
      await rows(),
      [20_000, 19_999, 19_998].map((n) => [String(n % 3), String(n)]),
    )
  })

  await test('every example runs with one click', async (t, { page, button, see }) => {
    const examples = page.locator('.examples button')
    await examples.first().waitFor()
    const count = await examples.count()
    await examples.first().click()
    // By keyboard, since results that arrive above a button move it from under the mouse.
    for (let i = 1; i < count; i++) {
      await button('Examples').press('Enter')
      await examples.nth(i).press('Enter')
    }
    for (const i of [0, 1, 3]) await page.locator('.cell').nth(i).locator('tr[aria-rowindex]').first().waitFor()
    await page.locator('.cell canvas').waitFor()
    await see(/The window that ends at .* waits for the watermark/)
    await see('Started the statement spending')
    await page.getByRole('complementary', { name: 'Catalog' }).getByText('spending').waitFor()
    t.equal(await page.getByRole('alert').count(), 0)
  })

  await test('a statement shows its graph and what it left out, and is stopped, resumed and deleted', async (t, tab) => {
    const { page, run, see, button } = tab
    const folder = folderWith(t, { a: '{"ts":"2024-01-01 10:05:00"}\n{"ts":"2024-01-01 10:01:00"}\n<b>junk' })
    await run(`CREATE TABLE readings (ts TIMESTAMP(3), WATERMARK FOR ts AS ts) ${watched(folder, ", 'scan.bad-records' = 'skip'")};
      CREATE TABLE minutes AS SELECT window_end, COUNT(*) AS n FROM TUMBLE(TABLE readings, DESCRIPTOR(ts), INTERVAL '1' MINUTE)
      GROUP BY window_start, window_end`)
    await link(page, 'minutes').click()
    await page.locator('.node', { hasText: 'Window aggregate' }).click()
    await see('2024-01-01 10:05:00')
    await see('TUMBLE, size 1 min, by event time')
    await page
      .getByRole('region', { name: 'Late rows' })
      .getByRole('row', { name: '10:01:00 4 min ts=2024-01-01 10:01:00.000' })
      .waitFor()
    await page.getByRole('region', { name: 'Bad records' }).getByText('<b>junk', { exact: true }).waitFor()
    await see('has dropped 1 row as late')

    await button('Stop').click()
    await button('Resume').waitFor()
    t.match(await api('statements/minutes'), { status: 'stopped' })
    await button('Resume').click()
    await see(/^running$/)
    t.match(await api('statements/minutes'), { status: 'running', leftOut: { lateRows: 1, badRecords: 1 } })

    await link(page, 'Workers').click()
    await see('128 of 128')
    await link(page, 'Statements').click()
    await button('Delete minutes').click()
    await button('Delete').click()
    await link(page, 'minutes').waitFor({ state: 'hidden' })
    t.match(await api('statements/minutes'), { millrace: { code: 'not-found' } })
  })

  await t.test('side by side', async (t) => {
    t.jobs = 4
    const broker = await kafka
    statementCases(testWithin(t))
    if (broker) kafkaCases(testWithin(t), broker)
    else t.test('on Kafka', needsKafka)
    workspaceCases(testWithin(t), url)
  })

  const store = folderWith(t)
  const TOKEN = 'the-token-of-this-test-cluster'
  const [port] = await freePorts(1)
  let server
  const serve = async (t) =>
    (server = await startServer(t, ['serve', '--port', String(port), '--token', TOKEN, '--store', store])).url

  await test(
    'it asks for the token, and gets over the loss of its server with the history of a statement',
    async (t, { page, run, rows, see, button, card }) => {
      const signIn = async (token) => {
        await page.getByLabel('Token').fill(token)
        await page.keyboard.press('Enter')
      }
      await signIn('another')
      await see('does not accept that token')
      await signIn(TOKEN)
      await see('marketplace')
      await page.reload()
      await see('marketplace')

      await run(`CREATE TABLE lines (n INT) ${watched(folderWith(t, { a: 'junk\n{"n":1}' }), ", 'scan.bad-records' = 'skip'")};
        CREATE TABLE kept AS SELECT n FROM lines; SELECT * FROM kept`)
      await eventually(async () => (await rows()).length > 0)
      await eventually(() => readdirSync(store, { recursive: true }).some((path) => path.endsWith('activity')))
      const killedAt = Date.now()
      server.kill('SIGKILL')
      await see('Disconnected.')
      await serve(t)
      await page.getByText('Disconnected.').waitFor({ state: 'hidden' })
      await see('The server has restarted')
      await run('SELECT 6 * 7')
      await see('completed')
      await see('The session had ended')
      t.same(await rows(), [['42']])
      await page.goto(`${server.url}/#/statements/kept`)
      await card('Bad records').getByText('junk', { exact: true }).waitFor()
      await card('History').getByText('It was started.').waitFor()
      const headers = { authorization: `Bearer ${TOKEN}` }
      const { measures } = await (await fetch(`${server.url}/api/statements/kept/measures`, { headers })).json()
      t.ok(measures[0].at < killedAt && measures[0].read !== null)
      await button('Sign out').click()
      await page.getByLabel('Token').waitFor()
    },
    serve,
  )

  await t.test('its page may load only its own files', async (t) => {
    const policy = (await fetch(url)).headers.get('content-security-policy')
    t.match(policy, "default-src 'none'; script-src 'self';")
    t.notMatch(policy, /unsafe|\*/)
    t.equal((await fetch(`${url}/console/..%2Fcli%2Fmain.js`)).status, 404)
  })
})
