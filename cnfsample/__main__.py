from cnfsample.cli import script

script()
