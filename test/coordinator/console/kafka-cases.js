import { join } from 'node:path'
import { eventually } from '../../lab/servers.js'
import { folderWith } from '../../support/folders.js'

/** `test` opens a tab for each case. */
export function kafkaCases(test, kafka) {
  test('a form makes a table of a topic, and a quiet partition is named in the list and on the graph', async (t, tab) => {
    const { page, run, see, button, open, rows } = tab
    await kafka.createTopic('visits', 2)
    const times = ['10:00:05', '10:05:00']
    await kafka.produce(
      'visits',
      times.map((time, id) => ({ partition: 0, value: JSON.stringify({ id, seen: `2024-01-01 ${time}` }) })),
    )
    await button('New table').click()
    await page.getByLabel('Brokers').fill(kafka.servers)
    await page.getByRole('textbox', { name: 'Topic' }).fill('visits')
    await button('Find the columns').click()
    await page.getByLabel('Event time').selectOption('seen')
    await button('Create the table').click()
    await see('completed')
    t.same(
      await rows(),
      times.map((time, id) => [String(id), `2024-01-01 ${time}.000`]),
    )

    await run(`CREATE TABLE visits_by_minute AS SELECT COUNT(*) AS n
      FROM TUMBLE(TABLE visits, DESCRIPTOR(seen), INTERVAL '1' MINUTE) GROUP BY window_start, window_end`)
    await see('Started the statement')
    await page.getByRole('link', { name: 'Statements', exact: true }).click()
    await page.getByRole('row', { name: /visits_by_minute.*Partition visits-1 of visits has had no record/ }).waitFor()
    await open('visits_by_minute')
    await page.locator('.node', { hasText: 'Window aggregate' }).getByLabel('It has a warning').waitFor()
    await page.locator('.node', { hasText: /^visitsTopic/ }).click()
    await page.getByRole('row', { name: /^visits-0 reading .* 2 0 2$/ }).waitFor()
    await page.getByRole('link', { name: 'Workers' }).click()
    await see('visits-0, visits-1')
  })

  test('a backlog is counted and charted, and a rebuild shows its progress and is cancelled', async (t, tab) => {
    const { page, run, see, button, card, open, api } = tab
    await kafka.createTopic('heap', 1)
    await kafka.produce(
      'heap',
      Array.from({ length: 20_000 }, (_, n) => JSON.stringify({ n })),
    )
    // It takes a few hundred rows a second, so the backlog outlasts the test.
    const slowly = `import { asyncFunction } from 'millrace'
      export const slowly = asyncFunction({ parameters: ['INT'], returns: 'INT',
        evaluate: (n) => new Promise((resolve) => setTimeout(resolve, 50, n)) })`
    await run(`CREATE FUNCTION slowly AS '${join(folderWith(t, { 'slowly.mjs': slowly }), 'slowly.mjs')}' LANGUAGE JAVASCRIPT;
      CREATE TABLE heap (n INT) WITH ('connector' = 'kafka', 'topic' = 'heap', 'format' = 'json',
        'properties.bootstrap.servers' = '${kafka.servers}', 'scan.startup.mode' = 'earliest-offset');
      CREATE MATERIALIZED TABLE heaped AS SELECT MAX(slowly(n)) AS top FROM heap WHERE n > 0`)
    await open('heaped')
    await page.locator('.node', { hasText: /^heapTopic · [\d.]+K behind/ }).waitFor()
    await page.getByRole('img', { name: 'Messages behind' }).waitFor()
    const behind = Number(
      (await page.locator('.tiles div', { hasText: 'Messages behind' }).locator('dd').textContent()).replace(',', ''),
    )
    t.ok(behind > 0 && behind <= 20_000)

    await button('Edit').click()
    const editor = page.getByRole('dialog').getByRole('textbox', { name: 'SQL' })
    await tab.type((await editor.textContent()).replace('> 0', '> 1'), editor)
    await button('Show the plan').click()
    await button('Apply').click()
    await card('A new query is being built')
      .getByText(/It has read [\d,]+ rows, and is [\d,]+ behind/)
      .waitFor()
    await button('Cancel the rebuild').click()
    await see('Its rebuild was cancelled.')
    await eventually(async () => !(await api('statements/heaped')).rebuild)
    await api('statements/heaped', 'DELETE')
  })
}
