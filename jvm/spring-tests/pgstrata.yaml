# The containers in these tests are not the server of jdbc:pgstrata:.
server: {from: none}
