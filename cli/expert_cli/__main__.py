from expert_cli.main import run

run()
