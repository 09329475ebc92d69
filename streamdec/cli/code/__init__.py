"""`streamdec code`: make, convert and analyse codes."""

from typer import Typer

from streamdec.cli.code import analyse, cover, make, unwrap

app = Typer(help="Make, convert and analyse codes.")

app.command("list")(analyse.list_codes)
app.command()(analyse.info)
app.command()(analyse.cycles)
app.command()(analyse.plot)
app.command()(analyse.pseudo)
app.command()(unwrap.unwrap)
app.command()(unwrap.adapt)
app.command()(unwrap.wrap)
app.command()(unwrap.export)
app.command()(cover.lift)
app.command()(cover.cover)
app.command()(cover.double_cover)
app.add_typer(make.app, name="make")
