import { text } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import { eventually } from '../../lab/servers.js'
import { sequence } from '../../support/api.js'
import { folderWith } from '../../support/folders.js'

/** `test` opens a tab for each case. */
export function workspaceCases(test, url) {
  test('a top-N is in the order of its query, also by what it does not select', async (t, {
    run,
    rows,
    see,
    download,
  }) => {
    await run(
      `${sequence('turns', 60)}; SELECT MOD(n, 13) AS k FROM turns GROUP BY MOD(n, 13) ORDER BY SUM(n) DESC LIMIT 5`,
    )
    await see('completed')
    const sums = new Map()
    for (let n = 1; n <= 60; n++) sums.set(n % 13, (sums.get(n % 13) ?? 0) + n)
    const expected = [...sums.keys()]
      .sort((a, b) => sums.get(b) - sums.get(a))
      .slice(0, 5)
      .map(String)
    t.same((await rows()).flat(), expected)
    t.same((await text(await download())).trim().split('\r\n').slice(1), expected)
  })

  test('a chart has the key on its axis, small values can be read, and it says what it has lost', async (t, tab) => {
    const { page, run, see, button } = tab
    await run(`${sequence('groups_', 12_000)}; SELECT COUNT(*) AS c, MOD(n, 3) AS k FROM groups_ GROUP BY MOD(n, 3)`)
    await button('Chart').click()
    const picked = () =>
      page.locator('.pickers select').evaluateAll((all) => all.map((each) => each.selectedOptions[0].text))
    await see('completed')
    t.same(await picked(), ['c', 'k'])
    await run('SELECT n, MAX(20000 - n) AS size FROM groups_ GROUP BY n')
    await see('These are the greatest of the latest 10,000 rows only')

    await page.evaluate(() => {
      const { prototype } = globalThis.CanvasRenderingContext2D
      const { fillText } = prototype
      globalThis.drawn = []
      prototype.fillText = function (label, ...place) {
        globalThis.drawn.push(label)
        fillText.call(this, label, ...place)
      }
    })
    await run(
      `SELECT * FROM (VALUES (TIMESTAMP '2024-01-01 00:00:00', 0.025), (TIMESTAMP '2024-01-01 00:01:00', 0.025)) AS v (seen, share)`,
    )
    await page.locator('.u-over').hover()
    await page.locator('.u-value', { hasText: /^0\.025$/ }).waitFor()
    t.ok((await page.evaluate(() => globalThis.drawn)).includes('0.02'))
  })

  test('it says which statements of a cell have not run, and keeps white space', async (t, {
    page,
    run,
    see,
    button,
  }) => {
    await run(`SELECT 'a   b' AS s FROM examples.marketplace.orders; CREATE TABLE never (n INT)`)
    await see('The statement after this query will run only when it ends')
    t.equal(await page.locator('tr[aria-rowindex] td').first().innerText(), 'a   b')
    await button('Stop').click()
    await see('The statement after that did not run.')
  })

  test('a download has the rows that are shown while the grid is held', async (t, {
    page,
    run,
    see,
    rows,
    download,
  }) => {
    await run(`${sequence('drip', 1e9, 200)}; SELECT n FROM drip`)
    await eventually(async () => Number((await rows()).at(-1)?.[0]) > 50)
    await page.getByRole('region', { name: 'Result' }).hover()
    await eventually(async () => {
      await page.mouse.wheel(0, -400)
      return page.getByText('Follow new rows').isVisible()
    })
    const held = Number(await page.locator('.grid table').getAttribute('aria-rowcount'))
    await eventually(
      async () => parseInt((await page.getByText(/^[\d,]+ rows$/).textContent()).replace(',', '')) > held,
    )
    t.equal((await text(await download())).trim().split('\r\n').length, held)
    await see('Follow new rows')
  })

  test('Enter ends a line as it was typed, and a completion fits its place', async (t, { page, editor }) => {
    const typed = async () => (await page.locator('.cm-line').allTextContents()).join('\n')
    const option = (name) => page.getByRole('option', { name, exact: true })
    // The answer for a word that is whole comes only when the next word has been typed.
    const asked = new Promise((resolve) => void page.route('**/complete-statement', resolve, { times: 1 }))
    await editor.fill('SELECT')
    const slowRequest = await asked
    await editor.pressSequentially(' cust')
    await sleep(300)
    await slowRequest.continue()
    await option('customer_id').click()
    await editor.pressSequentially(' FROM examples.marketplace.orders o')
    await option('OFFSET').waitFor()
    await editor.press('Enter')
    await editor.pressSequentially('GROUP B')
    await option('BY').waitFor()
    await eventually(async () => {
      await editor.press('Tab')
      return (await typed()).endsWith('BY')
    })
    await editor.pressSequentially(' `pri')
    await option('`price`').click()
    t.equal(await typed(), 'SELECT customer_id FROM examples.marketplace.orders o\nGROUP BY `price`')
  })

  test('a double click removes one cell, and each removed cell can be brought back', async (t, {
    page,
    editor,
    button,
  }) => {
    const texts = () => page.getByRole('textbox', { name: 'SQL' }).allTextContents()
    for (const n of [1, 2, 3]) {
      if (n > 1) await button('Add a cell').click()
      await editor.fill(`SELECT ${n}`)
    }
    await button('Remove this cell').first().dblclick()
    t.same(await texts(), ['SELECT 2', 'SELECT 3'])
    await button('Remove this cell').first().click()
    for (const key of ['Enter', 'Enter']) await button('Bring back the removed cell').press(key)
    t.same(await texts(), ['SELECT 1', 'SELECT 2', 'SELECT 3'])
  })

  test('two tabs keep each other’s cells, and a link brings a cell that does not run', async (t, {
    page,
    editor,
    button,
    see,
  }) => {
    const texts = (tab) => tab.getByRole('textbox', { name: 'SQL' }).allTextContents()
    await page.evaluate(() => globalThis.localStorage.setItem('millrace.cells', '[{"sql":"SELECT 1","view":"Table"}]'))
    await page.reload()
    const older = await page.context().newPage()
    await older.goto(url)
    await button('Add a cell').click()
    await editor.fill('SELECT 2')
    await page.getByLabel('Name of the cell').last().fill('Second')
    await older.getByRole('button', { name: 'Run', exact: true }).first().click()
    await older.getByRole('button', { name: 'Changelog' }).click()
    await older.goto(`${url}/#/workspace/${encodeURIComponent('SELECT 6 / 2')}`)
    await eventually(async () => (await texts(older)).length === 3)
    t.equal(await older.locator('.result').count(), 1)
    await page.reload()
    await see('marketplace')
    t.same(await texts(page), ['SELECT 1', 'SELECT 2', 'SELECT 6 / 2'])
    t.equal(await page.getByLabel('Name of the cell').nth(1).inputValue(), 'Second')
  })

  test('a form makes a table of a file, which is found by its full name and shows its rows', async (t, tab) => {
    const { page, button, see, rows } = tab
    const folder = folderWith(t, { 'shop sales.csv': 'shop,amount,sold\nOslo,2.5,2024-01-01 10:00:00\n' })
    await button('New table').click()
    await button('File').click()
    await page.getByLabel('A file, folder or glob').fill(`${folder}/missing.csv`)
    await button('Find the columns').click()
    await page.getByRole('dialog').getByRole('alert').waitFor()
    await page.getByLabel('A file, folder or glob').fill(`${folder}/shop sales.csv`)
    await button('Find the columns').click()
    await page.getByLabel('Event time').selectOption('sold')
    await see('WATERMARK FOR sold')
    await button('Create the table').click()
    await see('completed')
    t.same(await rows(), [['Oslo', '2.5', '2024-01-01 10:00:00.000']])

    await page.getByLabel('Find a table').fill('marketplace.orders ')
    await button('Show the rows of shop_sales').waitFor({ state: 'hidden' })
    await button('Show the rows of orders').click()
    const firstRow = page.getByRole('region', { name: 'Cell 2' }).locator('tr[aria-rowindex]').first()
    await firstRow.waitFor()
    await eventually(async () => (await firstRow.boundingBox()).y < page.viewportSize().height)

    await page.setViewportSize({ width: 375, height: 700 })
    await button('Hide the catalog').click()
    t.ok((await page.getByRole('complementary').boundingBox()).height < 60)
  })

  test('a script that is run again says what became of its statement', async (t, { page, run, see, api }) => {
    const create = 'CREATE TABLE thrice AS SELECT * FROM (VALUES (1), (2), (3)) AS v (n)'
    await run(create)
    await see('Started the statement thrice')
    await eventually(async () => (await api('statements/thrice')).status === 'completed')
    await run(create)
    await see('has already completed')
    t.equal(await page.getByText('Started the statement').count(), 0)
    await api('statements/thrice', 'DELETE')
    await run(create)
    await see('thrice is already there, and the query adds to any rows that it has.')
  })
}
