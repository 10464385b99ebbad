// What `npm start` says after its example.
console.error(`
Those were the sales of each product in two-second windows of event time, from examples/first-window.sql.

Try next:
  npx millrace shell                             type SQL, and watch the results change
  npx millrace run examples/leaderboard.sql      a top three that updates in place
  npx millrace serve --store .millrace           keep statements running, with the console

docs/tutorial.md leads from Kafka and Postgres to a live page.`)
