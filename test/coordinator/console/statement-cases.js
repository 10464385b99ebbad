import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { eventually } from '../../lab/servers.js'
import { sequence } from '../../support/api.js'
import { watched } from '../../support/embedded.js'
import { folderWith, jsonLines } from '../../support/folders.js'

const FAST = "SET 'execution.checkpointing.interval' = '200 ms'"

/** `test` opens a tab for each case. */
export function statementCases(test) {
  test('a statement that fails on a record shows it, and takes the cure when it is resumed', async (t, tab) => {
    const { page, run, see, button, card, open, api } = tab
    const folder = folderWith(t, { a: '{"n":1}\n{"n":"\\u001b[2Jtwo"}\n{"n":3}' })
    await run(`CREATE TABLE mixed (n INT) ${watched(folder)}; ${FAST}; CREATE TABLE sifted AS SELECT n FROM mixed`)
    await eventually(async () => (await api('statements/sifted')).status === 'failed')
    await page.getByRole('link', { name: 'Statements', exact: true }).click()
    await open('sifted')
    await card('Bad records').getByText('It failed here').waitFor()
    t.match(await card('Bad records').textContent(), /1 record.*\{"n":"\\u001b\[2Jtwo"\}/)

    await page.getByRole('link', { name: 'Workspace', exact: true }).click()
    await run("ALTER TABLE mixed SET ('scan.bad-records' = 'skip')")
    await see('It gets the change when it is resumed.')
    await page.goBack()
    await button('Resume').click()
    await card('Bad records').getByText('Skipped').waitFor()
    t.match(await card('Failures').textContent(), 'is not a valid INT')
    await eventually(async () => (await tab.rows('Output')).length === 2)
    t.same(await tab.rows('Output'), [
      ['+I', '1'],
      ['+I', '3'],
    ])

    await button('Stop').dblclick()
    await button('Resume').waitFor()
    await button('Stop').click({ force: true })
    t.match(await api('statements/sifted'), { status: 'stopped', leftOut: { badRecords: 1 } })
  })

  test('a refusal is shown once, beside its button', async (t, { page, run, see, button, open, api }) => {
    const folder = folderWith(t)
    await run(`CREATE TABLE gone (n INT) WITH ('connector' = 'filesystem', 'path' = '${folder}/none', 'format' = 'json');
      CREATE TABLE stranded AS SELECT n FROM gone`)
    await page.getByRole('alert').waitFor()
    t.match(await api('statements/stranded'), { status: 'failed' })
    await page.getByRole('link', { name: 'Statements', exact: true }).click()
    await page.getByLabel('Filter').fill('stranded')
    await button('Resume').click()
    await see('stranded could not be resumed.')
    const [resume, refusal] = await Promise.all(
      [button('Resume'), page.getByRole('alert')].map((each) => each.boundingBox()),
    )
    t.ok(Math.abs(refusal.y - resume.y) < 2 * resume.height)
    await open('stranded')
    await button('Resume').click()
    await see('stranded could not be resumed.')
    t.equal(await page.getByRole('alert').count(), 1)
  })

  test('an edit shows its plan first, and a savepoint is taken and restored', async (t, tab) => {
    const { page, run, see, button, card, open, api } = tab
    const sales = [3, 20, 40].map((amount) => ({ shop: 'a', amount }))
    const folder = folderWith(t, { a: sales })
    const total = async () => (await api('tables/totals/rows')).rows[0]?.total
    await run(`CREATE TABLE tills (shop STRING, amount INT) ${watched(folder)}; ${FAST};
      CREATE MATERIALIZED TABLE totals AS SELECT shop, SUM(amount) AS total FROM tills WHERE amount > 1 GROUP BY shop`)
    await open('totals')
    await eventually(async () => (await total()) === 63)
    await button('Edit').click()
    const editor = page.getByRole('dialog').getByRole('textbox', { name: 'SQL' })
    await tab.type((await editor.textContent()).replace('> 1', '> 10'), editor)
    await button('Close').click()
    await button('Edit').click()
    t.match(await editor.textContent(), /^CREATE OR ALTER .* > 10/, 'the draft is kept')
    t.equal(await button('Apply').isDisabled(), true)
    await button('Show the plan').click()
    await card('The plan of the change').getByText('It is rebuilt beside the old one').waitFor()
    t.match(await api('statements/totals'), { sql: '> 1 ', rebuild: undefined })
    await button('Apply').click()
    await eventually(async () => (await total()) === 60)
    await card('SQL').getByText('10').waitFor()

    await eventually(async () => {
      await button('Take a savepoint').click()
      await card('Savepoints')
        .getByText(/Restore…|no checkpoint of its own/)
        .waitFor()
      return button('Restore…').isVisible()
    })
    writeFileSync(join(folder, 'b'), jsonLines([{ shop: 'a', amount: 100 }]))
    await eventually(async () => (await total()) === 160)
    await button('Restore…').click()
    await button('Show the plan').click()
    await see('starts from a savepoint')
    await button('Apply').click()
    await page.getByRole('dialog').waitFor({ state: 'hidden' })
    writeFileSync(join(folder, 'c'), jsonLines([{ shop: 'a', amount: 1000 }]))
    await eventually(async () => (await total()) === 1160)
    await button('Present rows').click()
    await see('It has 1 row.')
    t.same(await tab.rows('Output'), [['a', '1160']])
  })

  test('nothing moves on the page of a healthy window, and its graph fits at 800 pixels', async (t, tab) => {
    const { page, run, see, button, card, open, api } = tab
    const name = 'a_name_that_is_long_enough_to_fill_all_of_a_line_in_a_narrow_window'
    await run(`CREATE TABLE ${name} AS SELECT MOD(customer_id, 3) AS k, SUM(price) AS revenue
      FROM TUMBLE(TABLE examples.marketplace.orders, DESCRIPTOR($rowtime), INTERVAL '1' DAY)
      WHERE price > 1 GROUP BY MOD(customer_id, 3), window_start, window_end`)
    await see('Started the statement')
    await page.setViewportSize({ width: 800, height: 900 })
    // The note is held back at first, so that it comes while the page is watched.
    let showsNotes = false
    await page.route(`**/api/statements/${name}`, async (route) => {
      const job = await api(`statements/${name}`)
      await route.fulfill({ json: showsNotes ? job : { ...job, findings: [] } })
    })
    await open(name)
    const places = () =>
      Promise.all([button('Stop'), card('Job graph'), card('Failures')].map((each) => each.boundingBox()))
    await see('It is running.')
    const before = await places()
    showsNotes = true
    await page.locator('.note-line', { hasText: 'waits for the watermark' }).waitFor()
    await card('Charts').locator('canvas').first().waitFor()
    t.same(await places(), before)
    t.equal(await page.locator('main.page:visible .callout').count(), 0)

    const nodes = await page.locator('.node').allTextContents()
    t.match(nodes, [/^ordersGenerator/, /Filter.*WHERE price > 1/, /SUM\(price\)TUMBLE 1 d BY customer_id % 3/, name])
    const [graph, ...boxes] = await Promise.all(
      [card('Job graph'), ...(await page.locator('.node').all())].map((each) => each.boundingBox()),
    )
    const within = (inner, outer) =>
      inner.x >= outer.x &&
      inner.x + inner.width <= outer.x + outer.width &&
      inner.y + inner.height <= outer.y + outer.height
    t.ok(boxes.every((box) => within(box, graph)))
    t.ok(within(await button(`Delete ${name}`).boundingBox(), { x: 0, y: 0, ...page.viewportSize() }))
    await button('Zoom in').click()
    t.ok((await page.locator('.node').first().boundingBox()).width > boxes[0].width)
    await page.unrouteAll({ behavior: 'ignoreErrors' })
    await api(`statements/${name}`, 'DELETE')
  })

  test('the data flow leads from a table through its statements, and a stop is a gap in the measures', async (t, tab) => {
    const { page, run, see, button, api } = tab
    await run(`${sequence('spring', 1e9, 20)}; CREATE MATERIALIZED TABLE brook AS SELECT n FROM spring;
      CREATE MATERIALIZED TABLE river AS SELECT COUNT(*) AS n FROM brook`)
    await see('Started the statement river')
    await page.getByRole('link', { name: 'Data flow' }).click()
    await page.locator('.node.table', { hasText: 'brook' }).dispatchEvent('click')
    await see('Written by brook')
    await see('Read by river')
    const shape = async () =>
      (await api('statements/brook/measures')).measures.map(({ read }) => (read === null ? ' ' : '-')).join('')
    await eventually(async () => (await shape()).includes('-'))
    for (const action of ['stop', 'resume']) await api(`statements/brook/${action}`, 'POST')
    await eventually(async () => /^-+ -/.test(await shape()))
    await button('Show its rows').click()
    await eventually(async () => (await tab.rows()).length > 0)
    for (const name of ['river', 'brook']) await api(`statements/${name}`, 'DELETE')
  })
}
